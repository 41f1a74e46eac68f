// A tick for each event along time; a click chooses the nearest.

import { clock, colour, surface } from "./format.js";

const MARGIN = 10;

export class Timeline {
  constructor(canvas, store, choose) {
    Object.assign(this, { canvas, store });
    canvas.addEventListener("click", ({ offsetX }) => {
      const away = (event) => Math.abs(this.x(event.time) - offsetX);
      if (store.events.length) choose(store.events.reduce((a, b) => (away(a) < away(b) ? a : b)));
    });
  }

  x(time) {
    return MARGIN + ((time - this.first) / (this.last - this.first || 1)) * (this.width - 2 * MARGIN);
  }

  draw() {
    const { events, chosen } = this.store, { pen, width, height } = surface(this.canvas), counts = new Map();
    if (!events.length) return;
    this.width = width;
    this.first = events.reduce((least, event) => Math.min(least, event.time), Infinity);
    this.last = events.reduce((most, event) => Math.max(most, event.time), -Infinity);
    for (const { time } of events) {
      const column = 2 * Math.round(this.x(time) / 2);
      counts.set(column, (counts.get(column) ?? 0) + 1);
    }
    const base = height - 20, unit = (base - 22) / Math.max(...counts.values());
    pen.fillStyle = colour("event");
    for (const [x, count] of counts) pen.fillRect(x - 1, base, 2, -Math.max(3, count * unit));
    pen.fillStyle = colour("ink");
    if (chosen) pen.fillRect(this.x(chosen.time) - 1.5, 18, 3, base - 14);
    pen.fillStyle = colour("faint");
    pen.fillRect(MARGIN, base, width - 2 * MARGIN, 1);
    pen.fillText(clock(this.first, true), MARGIN, height - 5);
    pen.textAlign = "right";
    pen.fillText(clock(this.last, true), width - MARGIN, height - 5);
  }
}
