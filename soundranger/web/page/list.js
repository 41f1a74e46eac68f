// The list of events, newest first. Only the rows in view exist.

import { clock, element, place, reach, rough } from "./format.js";

const ROW = 24; // pixels, as in style.css

export class List {
  count = 0;
  drawn = [];

  constructor(box, store, changed, choose) {
    Object.assign(this, { box, store, rows: box.firstElementChild });
    box.addEventListener("scroll", changed);
    box.addEventListener("pointerdown", ({ target }) => {
      const row = target.closest(".row");
      if (row) choose(row.sound);
    });
    box.addEventListener("keydown", (event) => {
      const step = { ArrowUp: 1, ArrowDown: -1 }[event.key], { shown, chosen } = store;
      if (!step) return;
      event.preventDefault();
      choose(shown[chosen ? shown.indexOf(chosen) + step : shown.length - 1] ?? chosen);
    });
  }

  reveal(sound) {
    const { box, store } = this, index = store.shown.indexOf(sound), top = (store.shown.length - 1 - index) * ROW;
    if (index >= 0) box.scrollTop = Math.max(Math.min(box.scrollTop, top), top + ROW - box.clientHeight);
  }

  draw() {
    const { box, rows } = this, { shown, chosen } = this.store;
    rows.style.height = `${shown.length * ROW}px`;
    if (box.scrollTop && shown.length !== this.count) box.scrollTop += (shown.length - this.count) * ROW; // stay in place
    this.count = shown.length;
    const first = Math.floor(box.scrollTop / ROW), end = shown.length - first;
    const sounds = shown.slice(Math.max(0, end - box.clientHeight / ROW - 2), end).reverse(), state = [first, chosen, ...sounds];
    if (state.length === this.drawn.length && state.every((part, k) => part === this.drawn[k])) return;
    this.drawn = state;
    rows.replaceChildren(...sounds.map((sound, k) => {
      const cells = [String(sound.id), clock(sound.time), place(sound), `± ${rough(reach(sound))}`];
      const row = element("div", `row ${sound.type}`, ...cells.map((cell) => element("span", "", cell)));
      Object.assign(row, { sound, role: "option", ariaSelected: String(sound === chosen) });
      row.style.top = `${(first + k) * ROW}px`;
      return row;
    }));
  }
}
