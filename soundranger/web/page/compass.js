// Bearings as seen from above the array: the horizon is the rim, and straight up the middle.

import { colour, disc, line, surface, write } from "./dom.js";
import { grouped } from "./format.js";
import { frameOf } from "./frames.js";
import { labelColour } from "./labels.js";
import { drawCross, sector } from "./marks.js";
import { DEGREE, sectors } from "./shapes.js";
import { drawTracks } from "./tracks.js";

const MARKED = 50; // of the newest
const PETALS = 72; // of the rose that counts all, once they are more
const PICK = 20; // pixels

export class Compass {
  constructor(canvas, store, choose) {
    Object.assign(this, { canvas, store });
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const { azimuth, elevation, angle } = store.columns;
      let nearest = -1, least = PICK;
      for (const k of this.summary.newest) {
        const [x, y] = this.pixel(azimuth[k], angle[k] >= 0 ? 0 : elevation[k]), away = Math.hypot(x - offsetX, y - offsetY);
        if (away <= least) [nearest, least] = [k, away];
      }
      choose(nearest);
    });
  }

  get summary() {
    const { shown, columns } = this.store;
    if (!shown.compass) {
      const having = shown.events.filter((k) => columns.sigma[k] >= 0), petals = new Uint32Array(PETALS);
      for (const k of having) if (!(columns.angle[k] >= 0)) petals[Math.floor((columns.azimuth[k] / 360) * PETALS) % PETALS]++;
      shown.compass = { count: having.length, newest: having.slice(-MARKED), petals };
    }
    return shown.compass;
  }

  pixel(azimuth, elevation, beyond = 0) {
    const away = this.radius * (1 - Math.abs(elevation) / 90) + beyond;
    return [this.middle[0] + away * Math.sin(azimuth * DEGREE), this.middle[1] - away * Math.cos(azimuth * DEGREE)];
  }

  draw() {
    const { pen, width, height } = surface(this.canvas), { store } = this;
    if (!width) return;
    [this.middle, this.radius] = [[width / 2, height / 2 - 4], Math.max(Math.min(width, height - 16) / 2 - 22, 10)];
    const { count, newest, petals } = this.summary, most = Math.max(...petals);
    this.dial(pen);
    Object.assign(pen, { fillStyle: colour("sensor"), globalAlpha: 0.3 });
    for (let k = 0; k < PETALS && count > MARKED; k++) {
      sector(pen, this.middle, this.radius * Math.sqrt(petals[k] / most || 0), [((k + 0.5) * 2 * Math.PI) / PETALS, Math.PI / PETALS]);
      pen.fill();
    }
    store.whole(newest).forEach((sound, n) => sound && this.mark(pen, sound, labelColour(store.columns.label[newest[n]]), count > MARKED ? 0 : 0.2));
    if (store.chosenMessage?.bearing) this.mark(pen, store.chosenMessage, colour("ink"), 0.25);
    const pixel = ({ azimuth, elevation }) => (azimuth >= 0 ? this.pixel(azimuth, elevation) : null);
    drawTracks(pen, store, pixel, (points) => pixel(points.at(-1)).map((value, k) => value - pixel(points.at(-6) ?? points[0])[k]));
    const caption = count > MARKED ? `Rose: all ${grouped(count)}. Dots: the newest ${MARKED}.` : "The rim is the horizon; hollow is below it.";
    Object.assign(pen, { fillStyle: colour("faint"), textAlign: "left", globalAlpha: 1 });
    pen.fillText(caption, 6, height - 5);
    Object.assign(this.canvas, { role: "img", ariaLabel: `Compass of ${grouped(count)} bearings. ${caption}` });
  }

  dial(pen) {
    Object.assign(pen, { strokeStyle: colour("line"), fillStyle: colour("faint"), textAlign: "center" });
    for (let azimuth = 0; azimuth < 360; azimuth += 30) {
      const [x, y] = this.pixel(azimuth, 0, 13);
      line(pen, this.middle, this.pixel(azimuth, 0));
      pen.fillText(frameOf(this.store.array).points[azimuth / 90] ?? `${azimuth}°`, x, y + 4);
    }
    for (const elevation of [0, 30, 60]) {
      disc(pen, this.middle, this.radius * (1 - elevation / 90));
      pen.stroke();
      if (elevation) write(pen, `${elevation}°`, ...this.pixel(15, elevation));
    }
  }

  mark(pen, sound, ink, wedge) {
    pen.fillStyle = pen.strokeStyle = ink;
    for (const spot of [sound, ...sound.alternatives]) {
      const { bearing } = spot;
      if (!bearing) continue;
      pen.globalAlpha = bearing.axis ? wedge || 0.1 : wedge;
      for (const one of sectors(bearing)) {
        sector(pen, this.middle, this.radius, one);
        pen.fill();
      }
      pen.globalAlpha = 1;
      if (bearing.axis) continue;
      const at = this.pixel(bearing.azimuth_deg, bearing.elevation_deg);
      if (spot !== sound) drawCross(pen, at, 3);
      else {
        disc(pen, at, 3.5);
        pen[bearing.elevation_deg < 0 ? "stroke" : "fill"]();
      }
    }
  }
}
