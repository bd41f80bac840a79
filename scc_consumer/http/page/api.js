// Asks the worker that served the page. Addresses are relative, so a proxy may add a prefix.

const PATIENCE_MS = 8000;
const TOKEN_KEY = "scc-consumer token";

export const NO_ANSWER = 0;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// A 404 is about the graph, or else about a vertex.
export const isUnknownGraph = ({ status, message }) => status === 404 && /that graph/.test(message);

let token = inStorage((storage) => storage.getItem(TOKEN_KEY)) ?? "";

export const hasToken = () => token !== "";

export function setToken(given) {
  token = given;
  inStorage((storage) => storage.setItem(TOKEN_KEY, given));
}

// Parameters that are null are left out. Throws a Refusal.
export async function ask(route, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, v]) => v !== null));
  const headers = token ? { Authorization: `Bearer ${asHeaderBytes(token)}` } : {};
  let response, answer;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    response = await fetch(`v1/${route}?${query}`, { headers, signal });
    answer = await response.json();
  } catch {
    throw new Refusal(NO_ANSWER, "the worker does not answer.");
  }
  if (!response.ok) throw new Refusal(response.status, answer.error ?? response.statusText);
  return answer;
}

// Gives `{ answer }` or `{ refusal }`.
export async function outcome(asking) {
  try {
    return { answer: await asking };
  } catch (error) {
    if (error instanceof Refusal) return { refusal: error };
    throw error;
  }
}

// A header's characters are sent as bytes, and the worker compares UTF-8.
const asHeaderBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

// A browser may forbid storage. The token then lasts until the page is reloaded.
function inStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}
