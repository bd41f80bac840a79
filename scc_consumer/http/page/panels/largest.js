// The largest components over time. A line follows a rank, as names come and go with events.

import { NO_ANSWER, ask, outcome } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { drawChart } from "../drawing/chart.js";
import { History } from "../history.js";
import { isHeld } from "../holding.js";
import { idChip } from "../ids.js";
import { sentence, whole } from "../words.js";

const RANKS = 5;

export class LargestPanel {
  #graphs;
  #onComponent;
  #history = new History();
  #listed = "";

  constructor(graphs, onComponent) {
    this.#graphs = graphs;
    this.#onComponent = onComponent;
    byId("log-scale").addEventListener("change", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(byId("chart"));
  }

  clear() {
    this.#history.clear();
    this.#list([]);
    this.#draw();
  }

  async refresh({ shards, standby_shards: copies }) {
    const graph = this.#graphs.chosen;
    const isEmpty = !(shards || copies) || this.#graphs.isMissing;
    if (isEmpty) return this.#show([], "This worker holds no graph.");
    const { answer, refusal } = await outcome(ask("largest", { graph, limit: RANKS }));
    if (graph !== this.#graphs.chosen) return;
    // The old figures stay, and the next look at the status says that they are old.
    if (refusal?.status === NO_ANSWER) return;
    if (refusal) return this.#show([], sentence(refusal.message));
    const components = answer.components.filter(({ size }) => size > 1);
    this.#show(components, components.length ? "" : "There is no cycle, so each vertex is alone.");
  }

  #show(components, note) {
    this.#history.add(components.map(({ size }) => size));
    setText("largest-note", note);
    byId("chart").toggleAttribute("hidden", !this.#history.runs(0).length);
    if (!isHeld(byId("largest"))) this.#list(components);
    this.#draw();
  }

  #list(components) {
    if (JSON.stringify(components) === this.#listed) return;
    this.#listed = JSON.stringify(components);
    const rows = components.map(({ component, size }, at) =>
      html(
        "li",
        { class: `rank-${at + 1}` },
        idChip(component, () => this.#onComponent(component)),
        html("span", { class: "size", title: "Vertices" }, whole(size)),
      ),
    );
    byId("largest").replaceChildren(...rows);
  }

  #draw() {
    drawChart(byId("chart"), this.#history, RANKS, byId("log-scale").checked);
  }
}
