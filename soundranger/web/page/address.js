// Keeps the filters and the chosen event in the page's address, so that a reload or a link brings them back.

import { ECHO } from "./columns.js";

const WAIT_MS = 150; // browsers limit how often an address may change

export class Address {
  wanted = null; // an event from the address whose row has not come yet
  searched = 0;

  constructor(form, store, filter, choose) {
    Object.assign(this, { store, filter, choose, fields: [...form.elements].filter(({ name }) => name) });
    addEventListener("hashchange", () => this.read());
    this.read();
  }

  read() {
    const given = new URLSearchParams(location.hash.slice(1));
    for (const field of this.fields) {
      if (field.type === "checkbox") field.checked = given.has(field.name);
      else field.value = given.get(field.name) ?? "";
    }
    [this.wanted, this.store.chosen, this.searched] = [given.get("event"), null, 0];
    this.filter.read();
  }

  nameOf(k) {
    const { columns, streams } = this.store;
    return `${streams[columns.stream[k]]}-${columns.flags[k] & ECHO ? "echo-" : ""}${columns.id[k]}`;
  }

  // The server has been started anew, and its rows with it.
  restart() {
    [this.wanted, this.searched] = [new URLSearchParams(location.hash.slice(1)).get("event"), 0];
  }

  draw() {
    const { store } = this, { columns } = store, given = new URLSearchParams();
    if (store.chosen !== null) this.wanted = null;
    if (this.wanted) {
      const id = Number(this.wanted.split("-").at(-1));
      for (let k = Math.max(this.searched - columns.first, 0); k < columns.length && this.wanted; k++) {
        if (columns.id[k] === id && this.nameOf(k) === this.wanted) [this.wanted] = [null, this.choose(k)];
      }
      this.searched = columns.end;
    }
    for (const { name, type, checked, value } of this.fields) if (type === "checkbox" ? checked : value) given.set(name, type === "checkbox" ? "1" : value);
    if (this.wanted || store.chosen !== null) given.set("event", this.wanted ?? this.nameOf(store.chosenIndex));
    this.hash = `${given}`;
    if (this.hash === location.hash.slice(1) || this.timer) return;
    this.timer = setTimeout(() => {
      this.timer = null;
      history.replaceState(null, "", this.hash ? `#${this.hash}` : location.pathname);
    }, WAIT_MS);
  }
}
