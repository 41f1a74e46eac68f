// Plays the tracks over the timeline, or holds them at one moment.

import { $, fill } from "./dom.js";
import { clock } from "./format.js";

const LONGEST_S = 60; // a longer span is played faster

export class Replay {
  playing = null; // when the last frame was drawn

  constructor(store, changed) {
    Object.assign(this, { store, changed, slider: $("moment") });
    this.slider.addEventListener("input", () => this.hold(this.slider.value === this.slider.max ? null : store.shown.earliest + Number(this.slider.value) * this.span));
    $("play").addEventListener("click", () => {
      if (this.playing !== null) return this.hold(store.moment);
      [store.moment, this.playing] = [store.moment ?? store.shown.earliest, performance.now()];
      changed();
    });
  }

  get span() {
    return this.store.shown.latest - this.store.shown.earliest || 1;
  }

  hold(moment) {
    [this.store.moment, this.playing] = [moment, null];
    this.changed();
  }

  draw() {
    const { store } = this, { shown } = store;
    if (($("replay").hidden = !shown.tracks.length)) return;
    if (this.playing !== null) {
      const now = performance.now();
      [store.moment, this.playing] = [store.moment + ((now - this.playing) / 1000) * Math.max(1, this.span / LONGEST_S), now];
      if (store.moment > shown.latest) this.hold(null);
      this.changed();
    }
    this.slider.value = store.moment === null ? 1 : (store.moment - shown.earliest) / this.span;
    fill($("play"), this.playing === null ? "Replay" : "Pause");
    fill($("when"), store.moment === null ? "newest" : clock(store.moment));
  }
}
