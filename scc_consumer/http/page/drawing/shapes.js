// What both drawings are made of: dots with labels, and curved arrows between them.

import { svg } from "../dom.js";

const DOT = 6;
const TIP = 9;
const CHARACTER_WIDTH = 8;

// How many characters a label beside a dot may have, in that many pixels.
export const labelLength = (room) => Math.max(6, Math.min(24, Math.floor(room / CHARACTER_WIDTH)));

// `out` points away from the drawing's centre.
export function dot({ x, y, out }, kind, label, title) {
  const anchor = Math.abs(out.x) < 0.15 ? "middle" : out.x < 0 ? "end" : "start";
  const place = { x: x + 14 * out.x, y: y + 16 * out.y + 4, "text-anchor": anchor };
  const parts = [svg("circle", { cx: x, cy: y, r: DOT }), svg("text", place, label)];
  return svg("g", { class: kind }, svg("title", {}, title), ...parts);
}

export function arrow(from, to, control, kind, ...more) {
  const [start, point] = [toward(from, control, DOT + 3), toward(to, control, DOT + 3)];
  const base = toward(to, control, DOT + 3 + TIP);
  const side = { x: (point.y - base.y) / 2, y: (base.x - point.x) / 2 };
  const corners = [1, -1].map((sign) => `${base.x + sign * side.x} ${base.y + sign * side.y}`);
  const shaft = `M${start.x} ${start.y}Q${control.x} ${control.y} ${base.x} ${base.y}`;
  return svg(
    "g",
    { class: kind },
    svg("path", { class: "shaft", d: shaft }),
    svg("path", { class: "tip", d: `M${point.x} ${point.y}L${corners.join("L")}Z` }),
    ...more,
  );
}

// Wide letters can take a label past the edge. It is then squeezed, and loses no letter.
export function keepLabelsWithin(canvas, width) {
  for (const label of canvas.querySelectorAll("circle + text")) {
    const x = Number(label.getAttribute("x"));
    const rooms = { start: width - x, middle: 2 * Math.min(x, width - x), end: x };
    const room = rooms[label.getAttribute("text-anchor")] - 2;
    if (label.getComputedTextLength() <= room) continue;
    label.setAttribute("textLength", room);
    label.setAttribute("lengthAdjust", "spacingAndGlyphs");
  }
}

function toward(from, to, distance) {
  const share = distance / Math.hypot(to.x - from.x, to.y - from.y);
  return { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) };
}
