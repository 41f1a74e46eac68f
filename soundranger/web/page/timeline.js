// The shown events and tracks along time. A click chooses the nearest, and a drag filters.

import { colour, surface } from "./dom.js";
import { clock, counted } from "./format.js";

const MARGIN = 10;
const COLUMN = 2; // pixels
const CLICK = 4;
const LANES = 5; // for the bars of tracks

export class Timeline {
  drag = null; // its two ends, in pixels

  constructor(canvas, store, changed, choose, filter) {
    Object.assign(this, { canvas, store });
    canvas.addEventListener("pointerdown", ({ offsetX, pointerId }) => {
      this.drag = store.shown.earliest < Infinity ? [offsetX, offsetX] : null;
      canvas.setPointerCapture(pointerId);
    });
    canvas.addEventListener("pointermove", ({ offsetX }) => {
      if (!this.drag) return;
      this.drag[1] = offsetX;
      changed();
    });
    canvas.addEventListener("pointercancel", () => (this.drag = null));
    canvas.addEventListener("pointerup", () => {
      const { drag } = this, { time } = store.columns;
      this.drag = null;
      if (!drag) return;
      const [from, to] = drag.map((x) => this.time(x)).sort((a, b) => a - b);
      if (Math.abs(drag[0] - drag[1]) > CLICK) filter.setSpan(from, to);
      else if (store.shown.events.length) choose(store.shown.events.reduce((a, b) => (Math.abs(time[a] - from) < Math.abs(time[b] - from) ? a : b)));
    });
  }

  x(time) {
    return MARGIN + ((time - this.first) / (this.last - this.first || 1)) * (this.width - 2 * MARGIN);
  }

  time(x) {
    return this.first + ((x - MARGIN) / (this.width - 2 * MARGIN)) * (this.last - this.first || 1);
  }

  draw() {
    const { shown, columns, chosenIndex } = this.store, { pen, width, height } = surface(this.canvas);
    Object.assign(this.canvas, { role: "img", ariaLabel: "No events" });
    if (shown.earliest === Infinity) return;
    Object.assign(this, { width, first: shown.earliest, last: shown.latest });
    if (shown.timeline?.width !== width) {
      shown.timeline = { width, counts: new Uint32Array(Math.ceil(width / COLUMN) + 1) };
      for (const k of shown.events) shown.timeline.counts[Math.round(this.x(columns.time[k]) / COLUMN)]++;
    }
    const { counts } = shown.timeline, base = height - 18, unit = (base - 20) / Math.max(...counts);
    pen.fillStyle = colour("line");
    if (this.drag) pen.fillRect(this.drag[0], 0, this.drag[1] - this.drag[0], height);
    pen.fillStyle = colour("event");
    counts.forEach((count, k) => count && pen.fillRect(COLUMN * k - 1, base, COLUMN, -Math.max(3, count * unit)));
    pen.fillStyle = colour("track");
    for (const { id, points } of shown.tracks) pen.fillRect(this.x(points[0].time), 19 + 4 * (id % LANES), Math.max(this.x(points.at(-1).time) - this.x(points[0].time), 2), 3);
    if (this.store.moment !== null) pen.fillRect(this.x(this.store.moment) - 1, 16, 2, base - 12);
    pen.fillStyle = colour("ink");
    if (chosenIndex >= 0) pen.fillRect(this.x(columns.time[chosenIndex]) - 1.5, 18, 3, base - 14);
    pen.fillStyle = colour("faint");
    pen.fillRect(MARGIN, base, width - 2 * MARGIN, 1);
    pen.fillText(clock(this.first, ""), MARGIN, height - 4);
    pen.textAlign = "right";
    pen.fillText(clock(this.last), width - MARGIN, height - 4);
    this.canvas.ariaLabel = `${counted(shown.events.length, "event")} from ${clock(this.first)} to ${clock(this.last)}`;
  }
}
