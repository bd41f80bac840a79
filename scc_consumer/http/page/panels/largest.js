// The largest components over time. A line follows a rank, as names come and go with events.

import { NO_ANSWER, ask, outcome } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { drawChart } from "../drawing/chart.js";
import { History } from "../history.js";
import { idChip } from "../ids.js";
import { LiveList } from "../live-list.js";
import { counted, sentence } from "../words.js";
import { inWords } from "./graphs.js";

const RANKS = 5;

export class LargestPanel {
  #graph = null;
  #onVertex;
  #history = new History();
  #list = new LiveList(byId("largest"), (component, rank) => this.#row(component, rank));

  constructor(onVertex) {
    this.#onVertex = onVertex;
    byId("log-scale").addEventListener("change", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(byId("chart"));
  }

  follow({ graph }) {
    if (graph === this.#graph) return;
    this.#graph = graph;
    byId("largest-graph").replaceChildren(...inWords(graph));
    this.#history.clear();
    this.#list.replace([]);
    this.#draw();
  }

  async refresh({ keyed }) {
    const graph = this.#graph;
    if (keyed && graph === null) return this.#show([], "Choose a graph first.");
    const { answer, refusal } = await outcome(ask("largest", { graph, limit: RANKS }));
    if (graph !== this.#graph) return;
    // The old figures stay, and the next look at the status says that they are old.
    if (refusal?.status === NO_ANSWER) return;
    if (refusal && refusal.status !== 404) return this.#show([], sentence(refusal.message));
    if (refusal && keyed) return this.#show([], "There is no graph of that name.");
    const components = (answer?.components ?? []).filter(({ size }) => size > 1);
    this.#show(components, components.length ? "" : "There is no cycle, so each vertex is alone.");
  }

  #show(components, note) {
    this.#history.add(components.map(({ size }) => size));
    setText("largest-note", note);
    byId("chart").toggleAttribute("hidden", !this.#history.runs(0).length);
    this.#list.offer(components);
    this.#draw();
  }

  #row({ component, size }, rank) {
    return html(
      "li",
      { class: `rank-${rank + 1}` },
      idChip(component, () => this.#onVertex(this.#graph, component)),
      html("span", { class: "size" }, `has ${counted(size, "member")}`),
    );
  }

  #draw() {
    drawChart(byId("chart"), this.#history, RANKS, byId("log-scale").checked);
  }
}
