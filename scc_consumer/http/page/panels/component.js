// The edges inside the chosen vertex's component, if it is small.

import { ask } from "../api.js";
import { byId } from "../dom.js";
import { MOST_DRAWN } from "../drawing/network.js";
import { named } from "../ids.js";
import { Question } from "../question.js";
import { sentence, whole } from "../words.js";
import { Evidence } from "./evidence.js";
import { inWords } from "./graphs.js";

// Enough for every pair of a component that is drawn.
const MOST_EDGES = MOST_DRAWN ** 2;

export class ComponentPanel {
  question = new Question();
  #evidence;

  constructor(onVertex) {
    this.#evidence = new Evidence(byId("component-panel"), onVertex);
  }

  follow({ graph, vertex }, status) {
    const panel = byId("component-panel");
    this.question.pose([graph, vertex], {
      onNew: () => (panel.hidden = true),
      ask: () => (vertex === null ? null : askForEdges(graph, vertex, status)),
      onAnswer: (answer) => {
        panel.hidden = answer.size === 1;
        if (!panel.hidden) this.#show(graph, answer, status);
      },
      // The search says that a vertex is unknown.
      onRefusal: ({ status: code, message }) => {
        panel.hidden = code !== 503;
        this.#evidence.say(sentence(message));
      },
    });
  }

  #show(graph, { component, size, seq, members, edges, cause }, { changing }) {
    const subject = ["Component ", named(component), ...inWords(graph)];
    if (size > MOST_DRAWN) {
      return this.#evidence.say(...subject, ` is too large to draw: over ${MOST_DRAWN} vertices.`);
    }
    if (!edges) return this.#evidence.say(sentence(cause));
    const kept = changing ? "" : " A growing graph keeps only enough edges to show the cycles.";
    const words = [...subject, `, as it was after event ${whole(seq)}.${kept}`];
    const vertices = [...new Set([...members, ...edges.flatMap(({ src, dst }) => [src, dst])])];
    this.#evidence.show({ words, name: `component-${seq}`, graph, vertices, rows: edges });
  }
}

async function askForEdges(graph, component, { changing, has_paths: hasPaths }) {
  const found = await ask("members", { graph, component, limit: MOST_DRAWN });
  if (found.size === 1 || found.size > MOST_DRAWN) return found;
  if (changing) {
    return { members: [], ...(await ask("edges", { graph, component, limit: MOST_EDGES })) };
  }
  if (hasPaths) return { ...found, ...(await edgesOnPaths(graph, found.members)) };
  return { ...found, cause: "to draw components, start the graph with engine.paths = true." };
}

// A path from each member to the next, and from the last to the first, connects them all.
async function edgesOnPaths(graph, members) {
  const edges = new Map();
  for (const [index, from] of members.entries()) {
    const to = members[(index + 1) % members.length];
    const { path, cause } = await ask("path", { graph, from, to });
    if (path === null) return { cause };
    for (const [step, dst] of path.slice(1).entries()) {
      edges.set(JSON.stringify([path[step], dst]), { src: path[step], dst });
    }
  }
  return { edges: [...edges.values()] };
}
