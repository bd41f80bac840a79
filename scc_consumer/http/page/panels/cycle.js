// Why two vertices are in one component: the path there, and the path back.

import { go } from "../address.js";
import { ask, outcome } from "../api.js";
import { byId, html, onSubmit } from "../dom.js";
import { drawRing } from "../drawing/ring.js";
import { idText, named, readId, writeId } from "../ids.js";
import { Question } from "../question.js";
import { counted, sentence, whole } from "../words.js";
import { inWords } from "./graphs.js";
import { unknown } from "./search.js";

const MOST_LISTED = 200;
const PATHS_OFF =
  "This graph does not keep the edges inside its components, so no cycle can be drawn. " +
  "To keep them, start it with engine.paths = true.";

export class CyclePanel {
  question = new Question();
  #paths = null;

  constructor() {
    onSubmit("cycle-form", () => {
      this.question.forget();
      go({ from: readId(byId("from")), to: readId(byId("to")) });
    });
    new ResizeObserver(() => this.#draw()).observe(byId("cycle-result"));
  }

  follow({ graph, from, to }, { keyed, has_paths: hasPaths }) {
    byId("cycle-form").hidden = !hasPaths;
    const lacking = hasPaths ? whatIsLacking(keyed && graph === null, from, to) : PATHS_OFF;
    this.question.pose([graph, from, to, hasPaths], {
      onNew: () => {
        writeId(byId("from"), from);
        writeId(byId("to"), to);
        this.#say(lacking ?? "Searching…");
      },
      ask: () => (lacking ? null : askForCycle(graph, from, to)),
      onAnswer: ({ legs, words }) => (legs ? this.#show(graph, ...legs) : this.#say(...words)),
      onRefusal: ({ message }) => this.#say(sentence(message)),
    });
  }

  #say(...words) {
    this.#paths = null;
    byId("cycle-note").replaceChildren(...words);
    byId("cycle-result").hidden = true;
  }

  #show(graph, there, back) {
    const edges = ({ path }) => counted(path.length - 1, "edge");
    const seq = whole(Math.max(there.seq, back.seq));
    const lengths = html("b", {}, `${edges(there)} there and ${edges(back)} back`);
    const where = graph === null ? [", in the graph"] : [", in graph ", named(graph)];
    this.#say(lengths, ...where, ` as it is now, after event ${seq}. It may have differed earlier.`);
    byId("there").replaceChildren(...listed(there.path));
    byId("back").replaceChildren(...listed(back.path));
    byId("cycle-result").hidden = false;
    this.#paths = [there.path, back.path];
    this.#draw();
    // On a narrow screen the drawing is far from what was picked. A keyboard's focus stays in view.
    const wasAskedFor = navigator.userActivation?.isActive;
    if (wasAskedFor && !document.querySelector("#members :focus-visible")) {
      byId("cycle-panel").scrollIntoView({ block: "nearest" });
    }
  }

  #draw() {
    if (this.#paths && byId("cycle-result").clientWidth) drawRing(byId("cycle"), ...this.#paths);
  }
}

function whatIsLacking(lacksGraph, from, to) {
  if (from === null) return "Pick two members of a component, or type them, to see their cycle.";
  if (to === null) return "Pick a second vertex.";
  if (from === to) return "Pick two different vertices.";
  return lacksGraph ? "Choose a graph first." : null;
}

// Gives both paths as `legs`, or `words` that say why there are none.
async function askForCycle(graph, from, to) {
  const asking = [ask("path", { graph, from, to }), ask("path", { graph, from: to, to: from })];
  const legs = await Promise.all(asking);
  const missing = legs.find(({ path }) => path === null);
  if (!missing) return { legs };
  if (missing.reason !== "apart") return { words: [sentence(missing.cause)] };
  for (const vertex of [from, to]) {
    const { refusal } = await outcome(ask("component", { graph, vertex }));
    if (refusal?.status === 404) return { words: unknown(graph, vertex) };
  }
  return { words: ["They are not in one component", ...inWords(graph), " now."] };
}

function listed(path) {
  const item = (id) => html("li", {}, idText(id));
  if (path.length <= MOST_LISTED + 1) return path.map(item);
  const gap = html("li", { class: "quiet" }, `${whole(path.length - MOST_LISTED)} more`);
  return [...path.slice(0, MOST_LISTED - 1).map(item), gap, item(path.at(-1))];
}
