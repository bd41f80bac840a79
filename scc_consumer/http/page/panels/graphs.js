// Chooses which of a keyed worker's graphs the other panels show.

import { go, inGraph, place, settle } from "../address.js";
import { ask, outcome } from "../api.js";
import { byId, html, onSubmit, setText } from "../dom.js";
import { idChip, named, readId } from "../ids.js";
import { LiveList } from "../live-list.js";
import { counted, sentence, whole } from "../words.js";

const MOST_LISTED = 12;
// Listing costs the worker a pass over all names, so with many it is done less often.
const MS_PER_GRAPH = 0.1;

// Words that name the graph of an answer, where there are several.
export const inWords = (graph) => (graph === null ? [] : [" of graph ", named(graph)]);

export class GraphPicker {
  #list = new LiveList(byId("graphs"), (name) => this.#row(name));
  #listed = { count: null, at: 0 };

  constructor() {
    byId("graph-filter").addEventListener("input", () => this.#ask(true));
    onSubmit("graph-form", () => this.#chooseTyped());
  }

  async refresh({ keyed, graphs }) {
    byId("graph-picker").hidden = !keyed;
    const isDue = Date.now() - this.#listed.at >= graphs * MS_PER_GRAPH;
    if (keyed && graphs !== this.#listed.count && isDue && (await this.#ask(false))) {
      this.#listed = { count: graphs, at: Date.now() };
    }
  }

  follow({ graph }) {
    byId("graph-chosen").replaceChildren(graph === null ? "none" : named(graph));
  }

  #row(name) {
    return html("li", {}, idChip(name, () => go(inGraph(name))));
  }

  // Returns the names, or null.
  async #ask(isTyped) {
    const contains = readId(byId("graph-filter"));
    const order = contains === null ? "newest" : "name";
    const { answer } = await outcome(ask("graphs", { contains, order, limit: MOST_LISTED }));
    if (!answer || contains !== readId(byId("graph-filter"))) return null;
    const { graphs, total } = answer;
    const some = `The ${contains === null ? "newest" : "first"} ${whole(MOST_LISTED)} of `;
    const which = contains === null ? "on this worker" : "with that in the name";
    setText("graph-note", `${total > MOST_LISTED ? some : ""}${counted(total, "graph")} ${which}`);
    if (isTyped) this.#list.replace(graphs);
    else this.#list.offer(graphs);
    if (place().graph === null && graphs.length) settle({ graph: graphs[0] });
    return graphs;
  }

  // Another worker may hold a graph of that exact name, so the list cannot tell.
  async #chooseTyped() {
    const graph = readId(byId("graph-filter"));
    if (graph === null) return;
    const address = location.hash;
    const isStillWanted = () => address === location.hash && graph === readId(byId("graph-filter"));
    const { refusal } = await outcome(ask("largest", { graph, limit: 1 }));
    if (!isStillWanted()) return;
    if (!refusal) return go(inGraph(graph));
    if (refusal.status !== 404) return setText("graph-note", sentence(refusal.message));
    const matches = await this.#ask(true);
    if (matches?.length === 1 && isStillWanted()) go(inGraph(matches[0]));
  }
}
