// Two paths, there and back, around a ring. A vertex that both pass is drawn once, and the way
// back then cuts across to it.

import { shortLabels, spelled } from "../ids.js";
import { whole } from "../words.js";
import { arrow, dot, keepLabelsWithin, labelLength } from "./shapes.js";

const MOST_OF_A_PATH = 9;
const LABEL_ROOM = 30;

export function drawRing(canvas, there, back) {
  const legs = { there: shortened(there), back: shortened(back) };
  const stops = [...new Set([...legs.there, ...legs.back])];
  const { width } = canvas.getBoundingClientRect();
  const tall = Math.max(56, 9 * stops.length);
  const wide = Math.min(1.7 * tall, width / 4);
  const places = new Map(
    stops.map((stop, at) => {
      const angle = (2 * Math.PI * at) / stops.length;
      const out = { x: -Math.cos(angle), y: -Math.sin(angle) };
      return [stop, { x: width / 2 + wide * out.x, y: LABEL_ROOM + tall * (1 + out.y), out, at }];
    }),
  );
  const centre = { x: width / 2, y: LABEL_ROOM + tall };
  const arrows = Object.entries(legs).flatMap(([kind, leg]) =>
    leg.slice(1).map((stop, at) => {
      const [from, to] = [places.get(leg[at]), places.get(stop)];
      return arrow(from, to, controlPoint(from, to, centre, stops.length), kind);
    }),
  );
  const ends = [there[0], back[0]];
  const ids = stops.filter((stop) => typeof stop === "string");
  const names = shortLabels(ids, labelLength(width / 2 - wide));
  const dots = stops.map((stop) => {
    const place = places.get(stop);
    if (!ids.includes(stop)) return dot(place, "gap", `${whole(stop.skipped)} more`, "");
    return dot(place, ends.includes(stop) ? "vertex end" : "vertex", names.get(stop), spelled(stop));
  });
  canvas.setAttribute("height", 2 * (tall + LABEL_ROOM));
  canvas.replaceChildren(...arrows, ...dots);
  keepLabelsWithin(canvas, width);
}

// The middle of a long path becomes one stop, which is no string and so equals no id.
function shortened(path) {
  if (path.length <= MOST_OF_A_PATH) return path;
  const kept = (MOST_OF_A_PATH - 1) / 2;
  return [...path.slice(0, kept), { skipped: path.length - 2 * kept }, ...path.slice(-kept)];
}

// An arrow to the next stop follows the ring. Any other bends inwards, clear of what it passes.
function controlPoint(from, to, centre, stopCount) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const middle = { x: from.x + dx / 2, y: from.y + dy / 2 };
  const steps = (to.at - from.at + stopCount) % stopCount;
  let [bend, pull] = [0.05, 0.3];
  if (steps === 1) [bend, pull] = [Math.min(0.3, 1.2 / stopCount), 0];
  else if (steps === stopCount - 1) [bend, pull] = [0.3, 0];
  return {
    x: middle.x + bend * dy + pull * (centre.x - middle.x),
    y: middle.y - bend * dx + pull * (centre.y - middle.y),
  };
}
