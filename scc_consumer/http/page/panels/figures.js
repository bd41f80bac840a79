// The rate, the backlog, the window or the prediction, and what the worker holds.

import { byId, setText } from "../dom.js";
import { drawSparkline } from "../drawing/chart.js";
import { History } from "../history.js";
import { counted, duration, whole } from "../words.js";

// Edges are counted at each commit, so a rate over one second would jump about.
const RATE_READINGS = 4;
const DROPPED = {
  budget: "its errors cost too much",
  misses: "most edges were not predicted",
  exhausted: "it has no edges left",
};

export class FiguresPanel {
  #history = new History();
  #readings = [];

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(byId("rate-line"));
  }

  show(status) {
    const rate = this.#rate(status);
    this.#history.add({ rate, lag: status.lag });
    setText("rate", rate === null ? "–" : rate > 0 && rate < 10 ? rate.toFixed(1) : whole(rate));
    const since = `${counted(status.edges, "edge")} since it started`;
    setText("rate-note", status.status === "standby" ? "A standby reads no input" : since);
    setText("lag", whole(status.lag));
    setText("lag-note", describeInput(status));
    this.#draw();
    showMode(status);
    setText("vertices", whole(status.vertices));
    const graphs = status.keyed ? ` of ${counted(status.graphs, "graph")}` : "";
    setText("components", `in ${counted(status.components, "component")}${graphs}`);
    const splits = status.changing ? ` and ${counted(status.splits, "split")}` : "";
    setText("size-note", `${counted(status.merges, "merge")}${splits} since it started`);
  }

  #draw() {
    for (const key of ["rate", "lag"]) drawSparkline(byId(`${key}-line`), this.#history, key);
  }

  #rate({ uptime, edges }) {
    const last = this.#readings.at(-1);
    const hasRestarted = last && (uptime <= last.uptime || edges < last.edges);
    const earlier = hasRestarted ? [] : this.#readings.slice(1 - RATE_READINGS);
    this.#readings = [...earlier, { uptime, edges }];
    return earlier.length ? (edges - earlier[0].edges) / (uptime - earlier[0].uptime) : null;
  }
}

function describeInput({ records, invalid_records: invalid }) {
  return `${counted(records, "record")} read${invalid ? `, ${whole(invalid)} invalid` : ""}`;
}

function showMode(status) {
  const [title, mode, note] = status.changing ? describeEdges(status) : describePrediction(status);
  setText("mode-title", title);
  setText("mode", mode);
  setText("mode-note", note);
  byId("budget-row").hidden = !status.graphs || status.changing || !status.predicted;
  byId("budget").value = status.budget_used;
  setText("budget-text", `Its errors have used ${whole(100 * status.budget_used)}% of their budget`);
}

function describeEdges({ window_ms: windowMs }) {
  if (windowMs) return ["Window", duration(windowMs), "Edges expire after this time"];
  return ["Window", "None", "Edges stay until a record removes them"];
}

function describePrediction({ graphs, learned_graphs: learned, predicted, fallbacks }) {
  const say = (mode, note) => ["Prediction", mode, note];
  if (!predicted) return say("None", "It is optional, and changes only the speed");
  if (learned && learned === graphs) return say("In use", "It changes only the speed");
  if (learned) return say("In use", `For ${whole(learned)} of ${whole(graphs)} graphs`);
  const reasons = Object.keys(DROPPED).filter((reason) => fallbacks[reason]);
  if (!reasons.length) return say("Not in use", "It waits for its history, or until it would help");
  const why = reasons.map((reason) => DROPPED[reason]).join("; ");
  return say("Dropped", `The answers stay the same. Cause: ${why}`);
}
