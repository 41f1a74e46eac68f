// The table of events. Only the rows in view exist.

import { ECHO } from "./columns.js";
import { element } from "./dom.js";
import { fields } from "./fields.js";

const ROW = 24; // pixels, as in style.css
const TALLEST = 8e6; // pixels; browsers cannot scroll much farther, so beyond it a pixel passes more rows

export class Table {
  sort = { title: "time", sign: -1 };
  order = [];
  top = 0; // the first place in view

  constructor(box, store, changed, choose) {
    Object.assign(this, { box, store, changed, choose, grid: box.querySelector("table") });
    box.addEventListener("scroll", () => {
      if (box.scrollTop !== this.scrolled) this.top = Math.round(((this.scrolled = box.scrollTop) / (this.travel || 1)) * this.lastTop);
      changed();
    });
    this.grid.tBodies[0].addEventListener("click", ({ target }) => {
      const row = target.closest("tr");
      if (row?.row >= store.columns.first) choose(row.row - store.columns.first);
    });
    box.addEventListener("keydown", (event) => this.press(event));
  }

  get visible() {
    return Math.max(Math.floor(this.box.clientHeight / ROW) - 1, 1);
  }

  get lastTop() {
    return Math.max(this.order.length - this.visible, 0);
  }

  get travel() {
    return Math.min(this.lastTop * ROW, TALLEST);
  }

  press(event) {
    const { order, visible } = this, at = order.indexOf(this.store.chosenIndex);
    const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -visible, PageDown: visible, Home: -Infinity, End: Infinity }[event.key];
    if (!step || !order.length) return;
    event.preventDefault();
    const wanted = at < 0 && Number.isFinite(step) ? this.top : at + step;
    this.choose(order[Math.max(0, Math.min(wanted, order.length - 1))]);
  }

  reveal(index) {
    const at = this.order.indexOf(index);
    if (at >= 0) this.top = Math.max(Math.min(this.top, at), at + 1 - this.visible);
  }

  sortBy(title) {
    this.sort = { title, sign: title === this.sort.title ? -this.sort.sign : -1 };
    this.top = 0;
    this.changed();
  }

  arrange(field) {
    const { columns, filter, shown } = this.store, { sign } = this.sort, keys = field.keys(), met = new Uint8Array(columns.length);
    const held = this.top && this.arranged.filter === filter ? this.order[this.top] + this.arranged.first - columns.first : -1;
    const order = [], unknown = [];
    for (const k of shown.all) {
      if (filter.incidents && met[columns.opener(k)]) continue;
      met[columns.opener(k)] = 1;
      (Number.isNaN(keys[k]) ? unknown : order).push(k);
    }
    order.sort((a, b) => keys[a] - keys[b]);
    this.order = (sign > 0 ? order : order.reverse()).concat(unknown);
    this.top = held < 0 ? 0 : Math.max(this.order.indexOf(held), 0); // new rows do not move those being read
    this.arranged = { shown, filter, sort: this.sort, first: columns.first };
  }

  drawHead(all) {
    const titles = all.map(({ title, unit = "" }) => title + unit), { tHead } = this.grid;
    if (titles.join("") !== tHead.textContent) {
      tHead.replaceChildren(element("tr", "", ...all.map(({ title }, k) => {
        const button = element("button", "", titles[k]);
        button.addEventListener("click", () => this.sortBy(title));
        return element("th", "", button);
      })));
    }
    all.forEach(({ title }, k) => (tHead.rows[0].cells[k].ariaSort = title !== this.sort.title ? null : this.sort.sign > 0 ? "ascending" : "descending"));
  }

  draw() {
    const { box, grid, store } = this, { columns, shown } = store, all = fields(store);
    if (!all.some(({ title }) => title === this.sort.title)) this.sort = { title: "time", sign: -1 };
    if (this.arranged?.shown !== shown || this.arranged.sort !== this.sort) this.arrange(all.find(({ title }) => title === this.sort.title));
    this.drawHead(all);
    this.top = Math.min(this.top, this.lastTop);
    box.firstElementChild.style.height = `${box.clientHeight + this.travel}px`;
    if (this.top !== Math.round((box.scrollTop / (this.travel || 1)) * this.lastTop) && box.scrollTop === (this.scrolled ?? 0)) {
      box.scrollTop = (this.top / (this.lastTop || 1)) * this.travel;
      this.scrolled = box.scrollTop;
    }
    grid.ariaRowCount = this.order.length + 1;
    const indices = this.order.slice(this.top, this.top + this.visible), body = grid.tBodies[0];
    while (body.rows.length > indices.length) body.lastChild.remove();
    indices.forEach((k, place) => {
      const row = body.rows[place] ?? body.insertRow();
      while (row.cells.length > all.length) row.lastChild.remove();
      all.forEach((field, column) => {
        const cell = row.cells[column] ?? row.insertCell(), text = field.text(k);
        if (cell.textContent !== text) cell.textContent = text;
      });
      row.className = columns.flags[k] & ECHO ? "echo" : "";
      Object.assign(row, { row: k + columns.first, ariaRowIndex: this.top + place + 2, ariaSelected: k === store.chosenIndex });
    });
  }
}
