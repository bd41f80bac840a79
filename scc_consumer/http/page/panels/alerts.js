// The latest groups and rings, and the evidence for the one that is chosen.

import { go, place, settle } from "../address.js";
import { ask, outcome } from "../api.js";
import { button, byId, html, setText } from "../dom.js";
import { idText, named } from "../ids.js";
import { LiveList } from "../live-list.js";
import { Question } from "../question.js";
import { counted, moment, sentence, whole } from "../words.js";
import { Evidence } from "./evidence.js";

const MOST_LISTED = 50;
const NONE_YET = "None yet. A group or a ring will show here as soon as it is found.";

// An alert's place in its topic names it in the address.
const keyOf = ({ partition, offset }) => `${partition}-${offset}`;

export class AlertsPanel {
  #list = new LiveList(byId("alerts"), (alert) => this.#row(alert));
  #question = new Question();
  #evidence;
  #isKeyed = false;
  #isAsking = false;

  constructor(onVertex) {
    this.#evidence = new Evidence(byId("alert-panel"), onVertex);
  }

  // Nothing waits for this, as the worker reads the alerts from Kafka, which may be down.
  async refresh({ has_alerts: isOn, keyed }) {
    byId("alerts-panel").hidden = byId("alert-panel").hidden = !isOn;
    this.#isKeyed = keyed;
    if (!isOn || this.#isAsking) return;
    this.#isAsking = true;
    const { answer, refusal } = await outcome(ask("alerts", { limit: MOST_LISTED }));
    this.#isAsking = false;
    if (refusal) return setText("alerts-note", `This list may be old. ${sentence(refusal.message)}`);
    setText("alerts-note", answer.alerts.length ? "" : NONE_YET);
    this.#list.offer(answer.alerts);
    if (place().alert === null && answer.alerts.length) settle({ alert: keyOf(answer.alerts[0]) });
  }

  follow({ alert: key }, { has_alerts: isOn, keyed }) {
    if (!isOn) return;
    this.#isKeyed = keyed;
    for (const row of byId("alerts").querySelectorAll("button")) {
      row.setAttribute("aria-pressed", row.dataset.key === key);
    }
    const [partition, offset = ""] = (key ?? "").split("-");
    this.#question.pose(key, {
      onNew: () => this.#evidence.say(key === null ? "Choose an alert to see its evidence." : "…"),
      ask: () => (key === null ? null : ask("alert", { partition, offset })),
      onAnswer: (alert) => this.#show(alert),
      onRefusal: ({ message }) => this.#evidence.say(sentence(message)),
    });
  }

  #row(alert) {
    const { type, size, members, ts, graph } = alert;
    const key = keyOf(alert);
    const choose = () => {
      go({ alert: key });
      byId("alert-title").scrollIntoView({ block: "nearest" });
    };
    const names = members.flatMap((id, index) => [index ? ", " : "", idText(id)]);
    const content = [
      html("b", { class: type }, titleOf(type, size)),
      html("span", { class: "quiet when" }, ts === null ? "" : moment(ts)),
      html("span", { class: "who" }, ...names, size > members.length ? ", …" : ""),
      ...(this.#isKeyed ? [html("span", { class: "who quiet" }, "in graph ", idText(graph))] : []),
    ];
    const attributes = { "data-key": key, "aria-pressed": key === place().alert };
    return html("li", {}, button(attributes, choose, ...content));
  }

  #show(alert) {
    const { type, graph, seq, ts, hops, edges_left_out: leftOut } = alert;
    const numbered = (hop, index) => ({ ...hop, hop: index + 1, link: hop.link?.join(" / ") });
    const rows = alert.edges ?? hops?.map(numbered) ?? [];
    const vertices = alert.members ?? [...new Set(rows.flatMap(({ src, dst }) => [src, dst]))];
    const words = [
      html("b", {}, titleOf(type, hops?.length ?? vertices.length)),
      `, alert ${whole(seq)}`,
      ...(this.#isKeyed ? [" of graph ", named(graph)] : []),
      ts === null ? ". " : `, at ${moment(ts)} UTC. `,
      MEANINGS[type] ?? "",
      leftOut ? ` ${counted(leftOut, "further edge")} did not fit into the alert.` : "",
    ];
    const where = this.#isKeyed ? graph : null;
    this.#evidence.show({ words, name: `${type}-${seq}`, graph: where, vertices, rows });
  }
}

const MEANINGS = {
  group: "Each member could reach every other over these edges.",
  ring: "These hops lead back to where they started.",
  unfinished: "The search gave up, so this hop may or may not close a ring. See rings.max_visits.",
};

function titleOf(type, size) {
  if (type === "group") return `Group of ${whole(size)}`;
  if (type === "ring") return `Ring of ${counted(size, "hop")}`;
  return type === "unfinished" ? "Unfinished search" : type;
}
