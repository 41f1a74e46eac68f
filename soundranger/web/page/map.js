// The plan or the elevation.

import { Camera } from "./camera.js";
import { colour, roundStep, surface } from "./format.js";
import { ellipse, wallSections } from "./shapes.js";

const PICK = 16; // pixels
const REGIONS = 300; // of the newest events; more would hide the map and slow it

export class MapView {
  closeUp = false;

  constructor(canvas, up, store, changed, choose) {
    Object.assign(this, { canvas, up, store });
    this.camera = new Camera(canvas, changed, (x, y) => choose(this.soundAt(x, y)));
  }

  fit(closeUp) {
    this.closeUp = closeUp;
    this.camera.moved = false;
  }

  pixel(position) {
    return [this.camera.x(position[0]), this.camera.y(position[this.up])];
  }

  soundAt(x, y) {
    let nearest = null, least = PICK;
    for (const sound of this.store.shown) {
      const [px, py] = this.pixel(sound.position), away = Math.hypot(px - x, py - y);
      if (away <= least) [nearest, least] = [sound, away];
    }
    return nearest;
  }

  draw() {
    const { store } = this, { pen, width, height } = surface(this.canvas);
    if (!store.array || !width) return;
    const sections = wallSections([...store.walls.values()], store.array.sensors, this.up);
    this.camera.frame(this.extent(sections), width, height);
    this.grid(pen, width, height);
    pen.strokeStyle = colour("ink");
    pen.lineWidth = 3;
    pen.lineCap = "round";
    for (const ends of sections) this.line(pen, ...ends.map(([x, y]) => [this.camera.x(x), this.camera.y(y)]));
    this.sounds(pen, width, height);
    this.sensors(pen);
    if (store.chosen) this.chosen(pen, store.chosen);
  }

  extent(sections) {
    const { store, up } = this, flat = ({ position }) => [position[0], position[up]];
    if (!this.closeUp || !store.events.length) return [...store.array.sensors, ...store.shown].map(flat).concat(sections.flat());
    return store.events.flatMap((event) => {
      const [x, y] = flat(event), size = ellipse(event, up)?.long ?? 0;
      return [[x - size, y - size], [x + size, y + size]];
    });
  }

  line(pen, from, to) {
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(...to);
    pen.stroke();
  }

  grid(pen, width, height) {
    const { camera } = this, step = roundStep(60 / camera.scale);
    const [left, top] = camera.world(0, 0), label = (k) => String(Number((k * step).toPrecision(12)));
    pen.strokeStyle = colour("line");
    pen.fillStyle = colour("faint");
    for (let n = 0, k = Math.ceil(left / step); n < width / 50; n++, k++) {
      const x = camera.x(k * step);
      this.line(pen, [x, 0], [x, height]);
      if (x > 30) pen.fillText(label(k), x + 3, height - 4);
    }
    for (let n = 0, k = Math.floor(top / step); n < height / 50; n++, k--) {
      const y = camera.y(k * step);
      this.line(pen, [0, y], [width, y]);
      if (y < height - 16) pen.fillText(label(k), 3, y - 3);
    }
    pen.fillStyle = colour("ink");
    pen.textAlign = "right";
    pen.fillRect(width - 10 - step * camera.scale, height - 22, step * camera.scale, 3);
    pen.fillText(`${label(1)} m`, width - 10, height - 26);
    pen.textAlign = "left";
  }

  region(pen, sound) {
    const shape = ellipse(sound, this.up), { scale } = this.camera;
    pen.beginPath();
    if (shape) pen.ellipse(...this.pixel(sound.position), shape.long * scale, shape.short * scale, -shape.angle, 0, 2 * Math.PI);
  }

  sounds(pen, width, height) {
    const { events, shown } = this.store, newest = events.slice(-REGIONS), inks = { event: colour("event"), echo: colour("echo") };
    pen.lineWidth = 1;
    pen.strokeStyle = inks.event;
    pen.globalAlpha = newest.length > 20 ? 0.2 : 0.5;
    for (const event of newest) {
      this.region(pen, event);
      pen.stroke();
    }
    pen.globalAlpha = 1;
    for (const other of newest.flatMap((event) => event.alternatives)) {
      const [x, y] = this.pixel(other.position);
      for (const tilt of [-3, 3]) this.line(pen, [x - 3, y - tilt], [x + 3, y + tilt]);
    }
    const many = shown.length > REGIONS;
    for (const type of ["echo", "event"]) {
      pen.fillStyle = inks[type];
      for (const sound of shown) {
        const [x, y] = this.pixel(sound.position);
        if (sound.type !== type || x < 0 || y < 0 || x > width || y > height) continue;
        if (many) pen.fillRect(x - 1, y - 1, 2.5, 2.5);
        else {
          pen.beginPath();
          pen.arc(x, y, 3, 0, 2 * Math.PI);
          pen.fill();
        }
      }
    }
  }

  sensors(pen) {
    const faults = this.store.faults(), { sensors } = this.store.array, labels = [], size = sensors.length > 100 ? 3 : 6;
    for (const { id, position } of sensors) {
      const [x, y] = this.pixel(position), fault = faults.get(id);
      pen.fillStyle = colour(fault ? "fault" : "sensor");
      pen.beginPath();
      for (const [dx, dy] of [[0, -1], [1, 0.8], [-1, 0.8]]) pen.lineTo(x + dx * size, y + dy * size);
      pen.fill();
      const text = id.slice(0, 24) + (fault ? `: ${fault}` : ""), wide = 6.5 * text.length;
      const covers = labels.some((other) => Math.abs(other.y - y) < 12 && x < other.x + other.wide && other.x < x + wide);
      if (sensors.length <= 100 && (fault || !covers)) {
        pen.fillText(text, Math.min(x + 8, Math.max(x - wide, this.camera.width - wide)), y - 6);
        labels.push({ x, y, wide });
      }
    }
  }

  chosen(pen, sound) {
    const at = this.pixel(sound.position), heard = new Set(sound.arrivals.map((arrival) => arrival.sensor));
    pen.strokeStyle = pen.fillStyle = colour(sound.type);
    pen.lineWidth = 1;
    pen.globalAlpha = 0.25;
    for (const { id, position } of this.store.array.sensors) if (heard.has(id)) this.line(pen, at, this.pixel(position));
    this.region(pen, sound);
    pen.fill();
    pen.globalAlpha = 1;
    pen.stroke();
    pen.fillStyle = colour("ink");
    pen.beginPath();
    pen.arc(...at, 3.5, 0, 2 * Math.PI);
    pen.fill();
    pen.font = "bold 12px system-ui, sans-serif";
    pen.fillText(`${sound.type} ${sound.id}`, at[0] + 9, at[1] + 16);
  }
}
