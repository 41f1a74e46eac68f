// The plan or the elevation.

import { Camera } from "./camera.js";
import { ECHO, ROUGH, WRONG } from "./columns.js";
import { drawDensity, survey } from "./density.js";
import { colour, disc, line, surface, write } from "./dom.js";
import { counted, fixed, grouped, rough, roundStep } from "./format.js";
import { labelColour } from "./labels.js";
import { drawBearing, drawCross, drawRegion } from "./marks.js";
import { drawSensors } from "./names.js";
import { DEGREE, wallSections } from "./shapes.js";
import { drawTracks } from "./tracks.js";

const PICK = 16; // pixels
const DOTS = 5000; // in view; more are a density
const REGIONS = 300; // of the newest in view; more would hide the map
export const WEDGES = 50;

// The newest sounds that are a bearing and no more, as indices.
export function newestRough({ shown, columns }) {
  if (!shown.rough) {
    const { events, all, placed } = shown, wanted = Math.min(WEDGES, all.length - placed.length);
    shown.rough = [];
    for (let n = events.length; n-- && shown.rough.length < wanted; ) if (columns.flags[events[n]] & ROUGH) shown.rough.unshift(events[n]);
  }
  return shown.rough;
}

export class MapView {
  closeUp = false;
  notes = []; // what the last drawing left out
  drawn = {}; // which kinds of mark it has

  // `up` is the axis that points up the screen: 1 in plan, 2 in elevation.
  constructor(canvas, up, store, changed, choose, backdrop) {
    Object.assign(this, { canvas, up, store, backdrop });
    this.camera = new Camera(canvas, changed, (x, y) => choose(this.soundAt(x, y)));
  }

  get ys() {
    return this.store.columns[this.up === 1 ? "y" : "z"];
  }

  fit(closeUp) {
    this.closeUp = closeUp;
    this.camera.moved = false;
  }

  pixel(position) {
    return [this.camera.x(position[0]), this.camera.y(position[this.up])];
  }

  colourOf(sound) {
    return labelColour(sound.label ? Math.max(this.store.labels.indexOf(sound.label), 0) : 0);
  }

  // The nearest dot, or else the nearest wedge.
  soundAt(x, y) {
    const { camera, store, ys } = this, xs = store.columns.x, [east, north] = camera.world(x, y), indices = newestRough(store);
    let nearest = -1, least = (PICK / camera.scale) ** 2;
    for (const k of store.shown.placed) {
      const away = (xs[k] - east) ** 2 + (ys[k] - north) ** 2;
      if (away <= least) [nearest, least] = [k, away];
    }
    if (nearest >= 0 || this.up !== 1) return nearest;
    store.whole(indices).forEach((sound, n) => {
      if (!sound) return;
      const [dx, dy] = [east - sound.bearing.origin[0], north - sound.bearing.origin[1]], turn = sound.bearing.azimuth_deg * DEGREE;
      const away = (dx * Math.cos(turn) - dy * Math.sin(turn)) ** 2;
      if (away <= least && dx * Math.sin(turn) + dy * Math.cos(turn) > 0) [nearest, least] = [indices[n], away];
    });
    return nearest;
  }

  // The lowest and highest corner of what is shown.
  bounds() {
    const { shown, columns } = this.store, { ys } = this, low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const k of shown.all) {
      const x = columns.x[k], y = ys[k];
      if (x < low[0]) low[0] = x;
      if (x > high[0]) high[0] = x;
      if (y < low[1]) low[1] = y;
      if (y > high[1]) high[1] = y;
    }
    for (const { points } of shown.tracks) {
      for (const { position, rough: onlyBearing } of points) {
        if (!onlyBearing) [0, this.up].forEach((axis, k) => ([low[k], high[k]] = [Math.min(low[k], position[axis]), Math.max(high[k], position[axis])]));
      }
    }
    return low[0] <= high[0] ? [low, high] : [];
  }

  extent(sections) {
    const { store, up } = this, { shown, columns } = store, box = ((shown.bounds ??= {})[up] ??= this.bounds());
    if (this.closeUp && box.length) {
      const size = shown.all.length ? columns.reach(shown.all.at(-1)) : 1;
      return box.map((corner, side) => corner.map((value) => value + (side ? size : -size)));
    }
    const picture = this.backdrop && !this.backdrop.astray ? this.backdrop.corners : [];
    return [...store.array.sensors.map(({ position }) => [position[0], position[up]]), ...box, ...picture, ...sections.flatMap(({ ends }) => ends)];
  }

  draw() {
    const { store, camera } = this, { pen, width, height } = surface(this.canvas);
    [this.notes, this.drawn] = [[], {}];
    if (!store.array || !width) return;
    const sections = wallSections(store.state.walls, store.array.sensors, this.up), faults = store.faults();
    camera.frame(this.extent(sections), width, height);
    this.backdrop?.draw(pen, camera);
    this.grid(pen, width, height);
    this.walls(pen, sections);
    this.bearings(pen);
    this.sounds(pen);
    const heading = (points) => [points.at(-1).velocity[0], -points.at(-1).velocity[this.up]];
    this.drawn.track = drawTracks(pen, store, (point) => (point.rough ? null : this.pixel(point.position)), heading);
    if (store.chosenMessage) this.chosen(pen, store.chosenMessage);
    const sensors = store.array.sensors.map(({ id, position }) => ({ id, at: this.pixel(position), fault: faults.get(id) }));
    const unnamed = drawSensors(pen, sensors, width, height);
    if (unnamed) this.notes.push(`Zoom in for the names of ${counted(unnamed, "sensor")}.`);
    this.drawn.fault = faults.size;
  }

  grid(pen, width, height) {
    const { camera } = this, step = roundStep(60 / camera.scale);
    const [left, top] = camera.world(0, 0), label = (k) => String(Number((k * step).toPrecision(12)));
    Object.assign(pen, { strokeStyle: "#7884901f", fillStyle: colour("faint") });
    for (let n = 0, k = Math.ceil(left / step); n < width / 50; n++, k++) {
      const x = camera.x(k * step);
      line(pen, [x, 0], [x, height]);
      if (x > 30) write(pen, label(k), x + 3, height - 4);
    }
    for (let n = 0, k = Math.floor(top / step); n < height / 50; n++, k--) {
      const y = camera.y(k * step);
      line(pen, [0, y], [width, y]);
      if (y < height - 16 && y > 40) write(pen, label(k), 3, y - 3);
    }
    Object.assign(pen, { fillStyle: colour("ink"), textAlign: "right" });
    pen.fillRect(width - 10 - step * camera.scale, height - 22, step * camera.scale, 3);
    write(pen, `${label(1)} m`, width - 10, height - 26);
    pen.textAlign = "left";
  }

  walls(pen, sections) {
    pen.save();
    Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 3, lineCap: "round", textAlign: "center" });
    for (const { ends: [a, b], closed } of sections) {
      line(pen, ...[a, b].map(([x, y]) => [this.camera.x(x), this.camera.y(y)]));
      if (closed) write(pen, `${fixed(Math.hypot(a[0] - b[0], a[1] - b[1]), 2)} m`, this.camera.x((a[0] + b[0]) / 2), this.camera.y((a[1] + b[1]) / 2) - 5);
    }
    pen.restore();
    this.drawn.wall = sections.length;
  }

  bearings(pen) {
    const { store } = this, { all, placed } = store.shown, sounds = store.whole(newestRough(store)).filter(Boolean);
    pen.save();
    Object.assign(pen, { fillStyle: colour("event"), strokeStyle: colour("event"), globalAlpha: sounds.length > 10 ? 0.25 : 0.4 });
    for (const sound of sounds) {
      pen.fillStyle = pen.strokeStyle = this.colourOf(sound);
      for (const spot of [sound, ...sound.alternatives]) if (spot.bearing) drawBearing(this, pen, spot);
    }
    pen.restore();
    this.drawn.wedge = sounds.length;
    if (all.length - placed.length > WEDGES) this.notes.push(`Wedges: the newest ${WEDGES} of ${grouped(all.length - placed.length)} bearings.`);
  }

  sounds(pen) {
    const { store, camera } = this, { columns, shown } = store, key = [camera.centre, camera.scale, camera.width, camera.height].join();
    if (this.surveyed?.key !== key || this.surveyed.shown !== shown) this.surveyed = { key, shown, ...survey(shown.placed, columns.x, this.ys, camera, DOTS) };
    const { few, total, metres } = this.surveyed;
    if (!few) {
      const highest = drawDensity(pen, this.surveyed);
      return this.notes.push(`Density of ${grouped(total)} in view: pale is 1, dark is ${grouped(highest)} in a square of ${rough(metres)} m. Zoom in for dots.`);
    }
    const events = few.filter((k) => !(columns.flags[k] & ECHO));
    this.regions(pen, store.whole(events.slice(-REGIONS)).filter(Boolean));
    if (events.length > REGIONS) this.notes.push(`Regions and alternatives: of the newest ${REGIONS} in view.`);
    for (const [kind, flag] of [["echo", ECHO], ["event", 0]]) {
      for (const k of few) {
        if ((columns.flags[k] & ECHO) !== flag) continue;
        pen.fillStyle = pen.strokeStyle = flag ? colour(kind) : labelColour(columns.label[k]);
        const at = this.pixel(columns.position(k));
        this.drawn[kind] = true;
        if (total > REGIONS) pen.fillRect(at[0] - 1, at[1] - 1, 2.5, 2.5);
        else {
          disc(pen, at, columns.label[k] ? 4 : 3);
          pen[columns.flags[k] & WRONG ? "stroke" : "fill"]();
        }
      }
    }
  }

  regions(pen, sounds) {
    Object.assign(pen, { lineWidth: 1, strokeStyle: colour("event"), fillStyle: colour("event"), globalAlpha: sounds.length > 20 ? 0.2 : 0.5 });
    for (const sound of sounds) {
      pen.strokeStyle = this.colourOf(sound);
      drawRegion(this, pen, sound);
    }
    pen.strokeStyle = colour("event");
    pen.globalAlpha = 1;
    for (const other of sounds.flatMap((sound) => sound.alternatives)) {
      drawCross(pen, this.pixel(other.position), 3);
      this.drawn.other = true;
    }
  }

  chosen(pen, sound) {
    const { store } = this, at = this.pixel(sound.position), heard = new Set(sound.arrivals.map((arrival) => arrival.sensor));
    const onlyBearing = store.columns.flags[store.chosenIndex] & ROUGH;
    pen.save();
    Object.assign(pen, { strokeStyle: colour("ink"), fillStyle: colour("ink"), lineWidth: 1, globalAlpha: onlyBearing ? 0.3 : 0.2 });
    if (!onlyBearing) for (const { id, position } of store.array.sensors) if (heard.has(id)) line(pen, at, this.pixel(position));
    for (const spot of [sound, ...sound.alternatives]) {
      if (onlyBearing && spot.bearing) drawBearing(this, pen, spot);
      else drawRegion(this, pen, spot, true);
    }
    Object.assign(pen, { globalAlpha: 1, font: "bold 12px system-ui, sans-serif" });
    if (!onlyBearing) {
      disc(pen, at, 3.5);
      pen.fill();
      for (const { position } of sound.alternatives) drawCross(pen, this.pixel(position), 5);
      pen.setLineDash([3, 4]);
      for (const { position } of sound.alternatives) line(pen, at, this.pixel(position));
      pen.setLineDash([]);
    }
    const name = `${sound.type} ${sound.id}`, wide = pen.measureText(name).width;
    write(pen, name, at[0] + 9 + wide < this.camera.width ? at[0] + 9 : at[0] - 9 - wide, at[1] + 16);
    pen.restore();
  }
}
