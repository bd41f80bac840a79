// The worker's status, and a notice when a person should know more.

import { NO_ANSWER } from "../api.js";
import { byId, setText } from "../dom.js";
import { spelled } from "../ids.js";
import { roughly, sentence, whole } from "../words.js";
import { describeInput } from "./input.js";

const TONES = { active: "good", standby: "calm", stalled: "bad", behind: "bad" };
const NOTICES = {
  connecting: () => "This worker has had no answer from Kafka lately. It keeps trying.",
  joining: () => "This worker is joining its group.",
  restoring: ({ restore }) => {
    const done = restore ? ` It is about ${whole(100 * restore.progress)}% done.` : "";
    return `This worker is restoring graphs from the state topic.${done}`;
  },
  standby: ({ standby_shards: copies, behind_ms: behind }) =>
    copies
      ? `This worker is a standby. Its copy is ${roughly(behind)} behind the active worker.`
      : "This worker is a standby. It holds no graph, and passes questions on to the others.",
  behind: ({ behind_ms: behind }) =>
    `This standby's copy is ${roughly(behind)} behind, which is too far to give answers. ` +
    "It is catching up.",
  leaving: () => "This worker is handing its graphs over, and will then stop.",
};

export function showStatus(status) {
  const input = describeInput(status);
  const notice = status.status === "active" ? input.notice : NOTICES[status.status]?.(status);
  const heldUp = status.cause && `Held up: ${status.cause}`;
  const tone = status.status === "active" && input.isDropping ? "warn" : TONES[status.status];
  show(status.status, tone, [notice, heldUp].filter(Boolean).join(" "));
  setText("input", status.input);
  setText("version", `Version ${status.version}`);
  document.body.classList.remove("stale");
  byId("board").hidden = byId("pause").hidden = false;
}

export function showRefusal(refusal) {
  document.body.classList.add("stale");
  if (refusal.status === 401 || refusal.status === 403) {
    show("locked", "calm", refusal.status === 403 ? refusal.message : "");
    byId("board").hidden = byId("pause").hidden = true;
  } else if (refusal.status === NO_ANSWER) {
    show("no connection", "bad", "The worker does not answer, so any figures are old. Retrying.");
  } else {
    show("no figures", "bad", refusal.message);
  }
}

export function showPaused() {
  show("paused", "calm", "");
}

function show(word, tone, notice) {
  setText("status", word);
  byId("status").dataset.tone = tone ?? "";
  setText("notice", notice && spelled(sentence(notice)));
  document.title = `${word} · scc-consumer`;
}
