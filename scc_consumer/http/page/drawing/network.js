// A small graph, with its vertices around a circle and an arrow for each edge.

import { svg } from "../dom.js";
import { shortLabels, spelled } from "../ids.js";
import { arrow, dot, keepLabelsWithin, labelLength } from "./shapes.js";

export const MOST_DRAWN = 50;
const MOST_STEPS = 2000;
const LABEL_ROOM = 32;
const LINE_HEIGHT = 13;
// With more edges for each pixel of the radius, their labels would cover each other.
const LABELS_PER_PIXEL = 0.11;

// Each edge has `src`, `dst`, a `label` of some lines, and a `title`. Self loops are left out.
// Returns whether the edges have their labels.
export function drawNetwork(canvas, vertices, allEdges) {
  const edges = allEdges.filter(({ src, dst }) => src !== dst);
  const { width } = canvas.getBoundingClientRect();
  const wide = Math.min(0.31 * width, 220);
  const tall = Math.max(Math.min(wide * 1.2, 150), 5.5 * vertices.length);
  const centre = { x: width / 2, y: LABEL_ROOM + tall };
  const order = alongCycles(vertices, edges);
  const places = new Map(
    order.map((vertex, index) => {
      const angle = (2 * Math.PI * index) / order.length;
      const out = { x: Math.sin(angle), y: -Math.cos(angle) };
      return [vertex, { x: centre.x + wide * out.x, y: centre.y + tall * out.y, out, index }];
    }),
  );
  const hasLabels = edges.length <= LABELS_PER_PIXEL * Math.min(wide, tall);
  const curves = edges.map((edge, index) => {
    const [from, to] = [places.get(edge.src), places.get(edge.dst)];
    const isSame = (other) => other.src === edge.src && other.dst === edge.dst;
    const repeats = edges.slice(0, index).filter(isSame).length;
    const isNext = (from.index + 1) % order.length === to.index;
    const bend = (isNext ? Math.min(0.22, 1.1 / order.length) : 0.16) + 0.25 * repeats;
    return { edge, from, to, control: controlPoint(from, to, bend), isNext };
  });
  const names = shortLabels(order, labelLength(width / 2 - wide));
  canvas.setAttribute("height", 2 * (tall + LABEL_ROOM));
  canvas.replaceChildren(
    ...curves.map((c) => arrow(c.from, c.to, c.control, "edge", svg("title", {}, c.edge.title))),
    ...order.map((id) => dot(places.get(id), "vertex", names.get(id), spelled(id))),
  );
  if (hasLabels) placeLabels(canvas, curves);
  keepLabelsWithin(canvas, width);
  return hasLabels;
}

// The longest path that a short search finds comes first, so that most arrows follow the circle.
function alongCycles(vertices, edges) {
  const next = new Map(vertices.map((vertex) => [vertex, []]));
  for (const { src, dst } of edges) next.get(src).push(dst);
  let [best, steps] = [[], 0];
  const score = (path) => 2 * path.length + next.get(path.at(-1)).includes(path[0]);
  const extend = (path) => {
    if (!best.length || score(path) > score(best)) best = path;
    for (const dst of next.get(path.at(-1))) {
      if (!path.includes(dst) && steps++ < MOST_STEPS) extend([...path, dst]);
    }
  };
  extend(vertices.slice(0, 1));
  return [...new Set([...best, ...vertices])];
}

// To the left of the way, so that an edge and its reverse part.
function controlPoint(from, to, bend) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  return { x: from.x + dx / 2 + bend * dy, y: from.y + dy / 2 - bend * dx };
}

// Each label goes to the place on its curve where it covers the least of those before it.
function placeLabels(canvas, curves) {
  const taken = [...canvas.querySelectorAll(".vertex")].map((vertex) => vertex.getBBox());
  for (const curve of curves.toSorted((a, b) => b.isNext - a.isNext)) {
    const lines = curve.edge.label;
    const label = svg("text", { class: "weight", "text-anchor": "middle" });
    label.append(...lines.map((line, n) => svg("tspan", { x: 0, y: LINE_HEIGHT * n }, line)));
    canvas.append(label);
    const { width, height, y: top } = label.getBBox();
    const boxes = [0.5, 0.4, 0.6, 0.3, 0.7, 0.22, 0.78].map((share) => {
      const { x, y } = pointOn(curve, share);
      return { x: x - width / 2, y: y - height / 2, width, height };
    });
    const covered = (box) => taken.reduce((sum, other) => sum + overlap(box, other), 0);
    const best = boxes.reduce((a, b) => (covered(b) < covered(a) ? b : a));
    label.setAttribute("transform", `translate(${best.x + width / 2} ${best.y - top})`);
    label.before(svg("rect", { class: "behind", rx: 3, ...best }));
    taken.push(best);
  }
}

function pointOn({ from, control, to }, share) {
  const mix = (axis) =>
    (1 - share) ** 2 * from[axis] + 2 * share * (1 - share) * control[axis] + share ** 2 * to[axis];
  return { x: mix("x"), y: mix("y") };
}

function overlap(a, b) {
  const along = (axis, size) =>
    Math.max(0, Math.min(a[axis] + a[size], b[axis] + b[size]) - Math.max(a[axis], b[axis]));
  return along("x", "width") * along("y", "height");
}
