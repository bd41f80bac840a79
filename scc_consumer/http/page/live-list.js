// A list that follows the worker, but never moves under someone who is about to choose from it.
// A finger gives no warning, so on a touch screen new rows wait for a tap on "Show newer".

export class LiveList {
  #list;
  #button;
  #makeRow;
  #shown = "[]";
  #latest = [];

  constructor(list, makeRow) {
    [this.#list, this.#makeRow] = [list, makeRow];
    this.#button = list.closest("section").querySelector(".newer");
    this.#button.addEventListener("click", () => this.replace(this.#latest));
  }

  offer(items) {
    this.#latest = items;
    const isNew = JSON.stringify(items) !== this.#shown;
    if (isNew && !this.#isHeld) this.replace(items);
    else this.#button.classList.toggle("offered", isNew);
  }

  replace(items) {
    [this.#latest, this.#shown] = [items, JSON.stringify(items)];
    this.#button.classList.remove("offered");
    this.#list.replaceChildren(...items.map(this.#makeRow));
  }

  get #isHeld() {
    if (!this.#list.children.length) return false;
    if (matchMedia("(pointer: coarse)").matches) return true;
    const hasMouse = matchMedia("(hover: hover)").matches && this.#list.matches(":hover");
    return hasMouse || this.#list.querySelector(":focus-visible") !== null;
  }
}
