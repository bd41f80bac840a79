// The latest merges and splits, of all the worker's graphs.

import { ask, outcome } from "../api.js";
import { button, byId, html, setText } from "../dom.js";
import { idChip, idText } from "../ids.js";
import { LiveList } from "../live-list.js";
import { counted, whole } from "../words.js";

const MOST_EVENTS = 7;
const MOST_NAMES = 3;

export class EventsPanel {
  #onVertex;
  #onCycle;
  #status = null;
  #list = new LiveList(byId("events"), (event) => this.#row(event));

  constructor(onVertex, onCycle) {
    [this.#onVertex, this.#onCycle] = [onVertex, onCycle];
  }

  async refresh(status) {
    const { answer } = await outcome(ask("events", { limit: MOST_EVENTS }));
    if (!answer) return;
    this.#status = status;
    const none = status.shards ? "None since this worker started." : "Only an active worker has any.";
    setText("events-note", answer.events.length ? "" : none);
    this.#list.offer(answer.events);
  }

  #row(event) {
    const { type, seq, component, size, edge } = event;
    const graph = this.#status.keyed ? event.graph : null;
    const chip = (id) => idChip(id, () => this.#onVertex(graph, id));
    const story =
      type === "merge"
        ? [chip(component), " took in ", ...others(event, chip)]
        : [chip(event.was), " lost ", ...others(event, chip), ...rest(event, chip)];
    const result = html("span", { class: "quiet size" }, `(size ${whole(size)})`);
    const where = graph === null ? [] : [html("span", { class: "quiet" }, " in ", idText(graph))];
    const title = "Draw the cycle that now joins the two ends of this event's edge";
    const draw = button({ class: "link", title }, () => this.#onCycle(graph, edge), "Cycle now");
    const more = type === "split" ? [" · ", event.cause] : this.#status.has_paths ? [" · ", draw] : [];
    return html(
      "li",
      {},
      html("span", { class: type }, type),
      html("span", { class: "story" }, ...story, " ", result, ...where),
      html("span", { class: "quiet" }, `event ${whole(seq)}`, ...more),
    );
  }
}

function others({ others: { names, count, exact } }, chip) {
  const named = count <= MOST_NAMES ? names : names.slice(0, MOST_NAMES - 1);
  const shown = named.flatMap((name, at) => [at ? " " : "", chip(name)]);
  const left = count - named.length;
  if (!left) return exact ? shown : [...shown, " and others"];
  return [...shown, ` and ${exact ? "" : "over "}${counted(left, "other")}`];
}

function rest({ was, component }, chip) {
  return component === was ? [] : [" and became ", chip(component)];
}
