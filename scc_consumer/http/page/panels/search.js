// A vertex's component, and its members to pick from.

import { go, place } from "../address.js";
import { ask, isUnknownGraph, outcome } from "../api.js";
import { button, byId, html, onSubmit } from "../dom.js";
import { idChip, named, readId, writeId } from "../ids.js";
import { Question } from "../question.js";
import { counted, sentence, whole } from "../words.js";
import { inWords } from "./graphs.js";

const PAGE = 48;

export function unknown(graph, id) {
  const where = graph === null ? ["this graph"] : ["graph ", named(graph)];
  return [named(id), " has no edge in ", ...where, "."];
}

export class SearchPanel {
  question = new Question();
  #onVertex;
  #chips = new Map();
  // The search on show, with its first and its latest page.
  #search = null;
  #hasPaths = true;

  constructor(onVertex) {
    this.#onVertex = onVertex;
    onSubmit("search-form", () => onVertex(place().graph, readId(byId("vertex"))));
    byId("more").addEventListener("click", () => this.#more());
  }

  follow({ graph, vertex }, { keyed, has_paths: hasPaths }) {
    this.#hasPaths = hasPaths;
    this.#markPicked();
    const lacksGraph = keyed && graph === null;
    this.question.pose([graph, vertex], {
      onNew: () => {
        writeId(byId("vertex"), vertex);
        if (vertex === null) this.#reset("Its component and the other members will show here.");
        else this.#reset(lacksGraph ? "Choose a graph first." : "Looking…");
      },
      ask: () => (vertex === null || lacksGraph ? null : askForPage(graph, vertex, null)),
      onAnswer: (page) => {
        this.#reset(...describe(graph, vertex, page, hasPaths));
        this.#search = { graph, vertex, first: page, page };
        // The vertex that was asked for comes first, wherever it is among the members.
        this.#add([vertex, ...page.members]);
      },
      onRefusal: (refusal) => {
        if (graph !== null && isUnknownGraph(refusal)) {
          return this.#reset("There is no graph ", named(graph), ".");
        }
        const isUnknown = refusal.status === 404;
        this.#reset(...(isUnknown ? unknown(graph, vertex) : [sentence(refusal.message)]));
      },
    });
  }

  #reset(...words) {
    this.#search = null;
    this.#chips.clear();
    byId("members").replaceChildren();
    byId("more").hidden = true;
    byId("more-note").replaceChildren();
    byId("found").replaceChildren(...words);
  }

  async #more() {
    const search = this.#search;
    const { graph, vertex, first } = search;
    const { answer: page, refusal } = await outcome(askForPage(graph, vertex, search.page.next));
    if (search !== this.#search) return;
    if (refusal && refusal.status !== 404) {
      return byId("more-note").replaceChildren(`${sentence(refusal.message)} Try again.`);
    }
    byId("more-note").replaceChildren();
    // A 404 means that the last member shown has left the component.
    if (refusal || page.component !== first.component) {
      byId("more").hidden = true;
      return this.#sayChanged();
    }
    search.page = page;
    this.#add(page.members)[0]?.focus();
    const isShort = page.next === null && this.#chips.size !== page.size;
    if (isShort || page.size !== first.size) this.#sayChanged();
  }

  #sayChanged() {
    const { graph, vertex } = this.#search;
    const again = button({ class: "link" }, () => this.#onVertex(graph, vertex), "List it again");
    const words = "The component has changed meanwhile, so this list may be wrong or incomplete. ";
    byId("more-note").replaceChildren(words, again);
  }

  #add(members) {
    const chips = [];
    for (const id of members) {
      if (this.#chips.has(id)) continue;
      chips.push(idChip(id, () => this.#pick(id)));
      this.#chips.set(id, chips.at(-1));
    }
    byId("members").append(...chips.map((chip) => html("li", {}, chip)));
    byId("more").hidden = this.#search.page.next === null;
    this.#markPicked();
    return chips;
  }

  // A picked vertex is let go, and a third takes the place of the second.
  #pick(id) {
    if (!this.#hasPaths) return this.#onVertex(this.#search.graph, id);
    const picked = [place().from, place().to].filter((one) => this.#chips.has(one));
    const kept = picked.filter((other) => other !== id);
    const [from = null, to = null] = picked.includes(id) ? kept : [...kept.slice(0, 1), id];
    go({ from, to });
  }

  #markPicked() {
    const { from, to } = place();
    for (const [id, chip] of this.#chips) chip.setAttribute("aria-pressed", id === from || id === to);
  }
}

const askForPage = (graph, component, after) =>
  ask("members", { graph, component, after, limit: PAGE });

function describe(graph, id, { component, size, seq }, hasPaths) {
  const subject = [named(id), ...inWords(graph)];
  if (size === 1) return [...subject, " is alone: it is on no cycle with another vertex."];
  const count = html("b", {}, counted(size, "vertex", "vertices"));
  const hint = hasPaths ? [html("br", {}), "Pick two to see their cycle."] : [];
  const end = [`, as of event ${whole(seq)}.`, ...hint];
  return [...subject, " is in component ", named(component), ", of ", count, ...end];
}
