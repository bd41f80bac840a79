// Edges or hops as a drawing, beside a table that can be saved. Alerts and components both use it.

import { asText, saveCsv } from "../csv.js";
import { byId, html } from "../dom.js";
import { MOST_DRAWN, drawNetwork } from "../drawing/network.js";
import { idChip, idText, spelled } from "../ids.js";
import { amount, counted, dayAndTime, isoTime, moment, whole } from "../words.js";

// A column has its field, its heading, and how a value reads on the page and in the file.
const column = (field, heading, kind, show, save = (value) => value) => ({
  field, heading, kind, show, save,
});
const time = (field, heading) => column(field, `${heading} (UTC)`, "time", moment, isoTime);
const COLUMNS = [
  column("hop", "Hop", "number", whole),
  column("src", "From", "id", idText),
  column("dst", "To", "id", idText),
  column("count", "Count", "number", whole),
  column("amount", "Amount", "number", amount),
  column("total", "Total", "number", amount),
  time("ts", "Time"),
  time("first", "First"),
  time("last", "Last"),
  column("link", "Link", "id", idText),
];

export class Evidence {
  #parts;
  #onVertex;
  #shown = null;

  constructor(root, onVertex) {
    root.append(byId("evidence-template").content.cloneNode(true));
    this.#parts = (selector) => root.querySelector(selector);
    this.#onVertex = onVertex;
    this.#parts(".save").addEventListener("click", () => this.#save());
    new ResizeObserver(() => this.#draw()).observe(this.#parts(".picture"));
  }

  // Only words, with no evidence.
  say(...words) {
    this.#shown = null;
    this.#parts(".answer").replaceChildren(...words);
    this.#parts(".evidence").hidden = true;
  }

  // `rows` are edges or hops, as the worker sends them. `name` is for the file.
  show({ words, name, graph, vertices, rows }) {
    const columns = COLUMNS.filter(({ field }) => rows.some((row) => (row[field] ?? null) !== null));
    this.say(...words);
    this.#shown = { name, graph, vertices, rows, columns };
    const headings = columns.map(({ kind, heading }) => html("th", { class: kind }, heading));
    this.#parts("thead").replaceChildren(html("tr", {}, ...headings));
    this.#parts("tbody").replaceChildren(...rows.map((row) => this.#tableRow(row)));
    this.#parts(".saved").textContent = "";
    this.#parts(".evidence").hidden = false;
    this.#draw();
  }

  #tableRow(row) {
    const { graph, columns } = this.#shown;
    const content = ({ field, show }) => {
      if ((row[field] ?? null) === null) return "";
      if (field !== "src" && field !== "dst") return show(row[field]);
      return idChip(row[field], () => this.#onVertex(graph, row[field]));
    };
    return html("tr", {}, ...columns.map((one) => html("td", { class: one.kind }, content(one))));
  }

  #draw() {
    // While it is hidden it has no width. It is drawn when it gets one.
    if (this.#shown === null || !this.#parts(".picture").clientWidth) return;
    const { vertices, rows } = this.#shown;
    const canvas = this.#parts("svg");
    const isDrawn = vertices.length > 1 && vertices.length <= MOST_DRAWN;
    canvas.toggleAttribute("hidden", !isDrawn);
    let note = vertices.length > 1 ? `Over ${MOST_DRAWN} vertices are too many to draw.` : "";
    if (isDrawn) {
      const hasLabels = drawNetwork(canvas, vertices, rows.map(described));
      note = hasLabels ? "" : "The arrows are too many to label. The table has their figures.";
    }
    this.#parts(".drawn").textContent = note;
  }

  #save() {
    const { name, graph, rows, columns } = this.#shown;
    const changed = new Set();
    const text = (id) => {
      if (this.#parts(".exact").checked || asText(id) === id) return id;
      changed.add(id);
      return asText(id);
    };
    const cell = (row, { field, kind, save }) => {
      if ((row[field] ?? null) === null) return null;
      return kind === "id" ? text(row[field]) : save(row[field]);
    };
    const where = graph === null ? [] : [text(graph)];
    saveCsv(name, [
      [...where.map(() => "graph"), ...columns.map(({ field }) => field)],
      ...rows.map((row) => [...where, ...columns.map((one) => cell(row, one))]),
    ]);
    const marked = `${counted(changed.size, "id")} got a ' in front, to stay text in a spreadsheet.`;
    this.#parts(".saved").textContent = changed.size ? marked : "";
  }
}

// With the lines of its label: what moved, and when it last did.
function described(row) {
  const [money, when] = [row.amount ?? row.total ?? null, row.ts ?? row.last ?? null];
  const times = row.hop ? `#${row.hop}` : row.count ? `${whole(row.count)}×` : null;
  const what = [times, money === null ? null : amount(money)].filter(Boolean).join(" · ");
  const label = [what, when === null ? "" : dayAndTime(when)].filter(Boolean);
  const title = [`${spelled(row.src)} → ${spelled(row.dst)}`, ...label].join(", ");
  return { src: row.src, dst: row.dst, label, title };
}
