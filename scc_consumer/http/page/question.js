// The question that a panel shows the answer to. It is asked once, unless the worker was away.

import { NO_ANSWER, outcome } from "./api.js";

const PASSING = [NO_ANSWER, 401, 503];

export class Question {
  #key = null;
  #turn = null;
  #mustRetry = false;

  // Calls `onNew` if the key is another than before. Then, unless it has had its answer, asks.
  // `ask` gives a promise, or null if there is nothing to ask. A late answer is dropped.
  async pose(key, { onNew, ask, onAnswer, onRefusal }) {
    const isNew = JSON.stringify(key) !== this.#key;
    if (!isNew && !this.#mustRetry) return;
    const turn = (this.#turn = {});
    [this.#key, this.#mustRetry] = [JSON.stringify(key), false];
    if (isNew) onNew();
    const asking = ask();
    if (asking === null) return;
    const { answer, refusal } = await outcome(asking);
    if (turn !== this.#turn) return;
    this.#mustRetry = PASSING.includes(refusal?.status);
    if (refusal) onRefusal(refusal);
    else onAnswer(answer);
  }

  // So that the same key is asked again.
  forget() {
    this.#key = null;
  }
}
