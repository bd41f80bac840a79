// The worker's status, and a notice when a person should know more.

import { NO_ANSWER } from "../api.js";
import { byId, setText } from "../dom.js";
import { spelled } from "../ids.js";
import { sentence } from "../words.js";

const TONES = { active: "good", standby: "calm", stalled: "bad", behind: "bad" };
const NOTICES = {
  connecting: "This worker has had no answer from Kafka lately. It keeps trying.",
  joining: "This worker is joining its group.",
  restoring: "This worker is restoring graphs from the state topic.",
  standby: "This worker stands by. For events and rates, open the page of an active one.",
  behind: "This worker's standby copy is too far behind to give answers. It is catching up.",
  leaving: "This worker is handing its graphs over, and will then stop.",
};

export function showStatus(status) {
  const isEmpty = status.status === "active" && !status.vertices;
  const notice = isEmpty
    ? `There are no edges yet. Those sent to the topic ${status.input} will show here.`
    : (NOTICES[status.status] ?? "");
  show(status.status, TONES[status.status], status.cause ? `Held up: ${status.cause}` : notice);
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
