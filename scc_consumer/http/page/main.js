// Joins the panels. They follow the address, and get the worker's status once a second.

import { go, inGraph, onMove, place, settle } from "./address.js";
import { ask, outcome } from "./api.js";
import { byId, setText } from "./dom.js";
import { AlertsPanel } from "./panels/alerts.js";
import { ComponentPanel } from "./panels/component.js";
import { CyclePanel } from "./panels/cycle.js";
import { EventsPanel } from "./panels/events.js";
import { FiguresPanel } from "./panels/figures.js";
import { GraphPicker } from "./panels/graphs.js";
import { LargestPanel } from "./panels/largest.js";
import { SearchPanel } from "./panels/search.js";
import { showPaused, showRefusal, showStatus } from "./panels/status.js";
import { askForToken, closeTokenForm } from "./panels/token.js";

const REFRESH_MS = 1000;

const alerts = new AlertsPanel(showVertex);
const graphs = new GraphPicker();
const search = new SearchPanel(showVertex);
const cycle = new CyclePanel();
const component = new ComponentPanel(showVertex);
const largest = new LargestPanel(showVertex);
const events = new EventsPanel(showVertex, showCycle);
const figures = new FiguresPanel();
let status = null;
let isPaused = false;

// Asks anew, even for the vertex that is on show.
function showVertex(graph, vertex) {
  search.question.forget();
  component.question.forget();
  go({ ...inGraph(graph), vertex });
  if (!byId("search-form").contains(document.activeElement)) byId("find").focus();
  byId("search-panel").scrollIntoView({ block: "nearest" });
}

function showCycle(graph, { src, dst }) {
  cycle.question.forget();
  go({ ...(graph === place().graph ? {} : inGraph(graph)), from: src, to: dst });
  byId("draw").focus();
}

function followAddress() {
  if (status === null) return;
  // A link from a keyed worker. This one has only one graph.
  if (!status.keyed && place().graph !== null) return settle({ graph: null });
  for (const panel of [alerts, graphs, search, cycle, component, largest]) {
    panel.follow(place(), status);
  }
}

onMove(followAddress);

byId("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  setText("pause", isPaused ? "Resume" : "Pause");
  if (isPaused) showPaused();
});

async function refresh() {
  const { answer, refusal } = await outcome(ask("status"));
  if (isPaused) return;
  if (refusal) {
    showRefusal(refusal);
    if (refusal.status !== 401) return;
    await askForToken();
    return refresh();
  }
  status = answer;
  showStatus(status);
  closeTokenForm();
  figures.show(status);
  alerts.refresh(status);
  // This also asks again whatever failed while the worker was away.
  followAddress();
  await graphs.refresh(status);
  await Promise.all([largest.refresh(status), events.refresh(status)]);
}

async function keepRefreshing() {
  try {
    if (!isPaused && !document.hidden) await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS);
  }
}

keepRefreshing();
