// What is on show lives in the address, so that Back, a reload and a shared link all work.
// It is in the fragment, which a browser never sends, so no id reaches a proxy's log.

const KEYS = ["graph", "vertex", "from", "to", "alert"];
const listeners = [];

addEventListener("popstate", notify);

// Each key's value, or null.
export function place() {
  const found = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, found.get(key)]));
}

export function onMove(listener) {
  listeners.push(listener);
}

// A step that Back undoes.
export function go(changes) {
  const address = addressWith(changes);
  if (address !== addressWith({})) history.pushState(null, "", address);
  notify();
}

// For a default that the page has chosen by itself.
export function settle(changes) {
  history.replaceState(null, "", addressWith(changes));
  notify();
}

// Another graph has other vertices, and another vertex may have another component.
export const inGraph = (graph) => ({ graph, vertex: null, from: null, to: null });

function addressWith(changes) {
  const kept = Object.entries({ ...place(), ...changes }).filter(([, value]) => value !== null);
  return `#${new URLSearchParams(kept)}`;
}

function notify() {
  for (const listener of listeners) listener();
}
