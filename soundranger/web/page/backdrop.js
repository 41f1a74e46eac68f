// What lies under the plan: the user's picture, and tiles from the user's server.

import { rough } from "./format.js";
import { toDegrees, toMetres } from "./geography.js";
import { DEGREE } from "./shapes.js";

const EQUATOR = 40075016.686; // metres
const TILE = 256; // pixels
const DEEPEST = 19; // few servers go on
const MOST_IN_VIEW = 100;
const KEPT = 600;
const WIDEST = 5e5; // metres in view; the plane does not follow the Earth farther
const RETRY_MS = 30000;

// `corners` are the pixels of its top left, top right and bottom right.
function stretch(pen, image, [a, b, c]) {
  pen.save();
  pen.transform(b[0] - a[0], b[1] - a[1], c[0] - b[0], c[1] - b[1], ...a);
  pen.drawImage(image, 0, 0, 1.002, 1.002); // closes the seams
  pen.restore();
}

export class Backdrop {
  constructor(store, changed) {
    Object.assign(this, { store, changed });
    this.clear();
  }

  clear() {
    this.images = new Map();
    this.tilesFail = false;
  }

  image(url) {
    let entry = this.images.get(url);
    if (!entry || performance.now() - entry.failed > RETRY_MS) {
      const made = (entry = { image: new Image(), failed: entry ? performance.now() : NaN });
      made.image.onload = made.image.onerror = ({ type }) => {
        [made.ready, made.failed] = type === "load" ? [true, NaN] : [false, performance.now()];
        this.changed();
      };
      made.image.src = url;
    }
    this.images.delete(url); // the last used leaves last
    this.images.set(url, entry);
    if (this.images.size > KEPT) this.images.delete(this.images.keys().next().value);
    return entry;
  }

  // The picture's top left, top right and bottom right in metres, or none.
  get corners() {
    const { hello: { corners = [] }, array } = this.store;
    if (!corners.length || !array) return [];
    const [first, last] = [corners[0], corners.at(-1)], between = array.origin ? [first[0], last[1]] : [last[0], first[1]];
    return [first, corners.length > 2 ? corners[1] : between, last].map((corner) => (array.origin ? toMetres(array.origin, ...corner) : corner));
  }

  // Metres from the picture to the nearest sensor, roughly; 0 if one is on it.
  get astray() {
    const { corners } = this, span = (k) => [Math.min, Math.max].map((pick) => pick(...corners.map((corner) => corner[k])));
    const beyond = (position, k) => Math.max(span(k)[0] - position[k], position[k] - span(k)[1], 0);
    return corners.length && Math.min(...this.store.array.sensors.map(({ position }) => Math.hypot(beyond(position, 0), beyond(position, 1))));
  }

  faults() {
    const { hello, array } = this.store, [a, b, c] = this.corners;
    return [
      hello.tiles && array && !array.origin && "No tiles are shown: --tiles needs sensors given by lat and lon.",
      this.tilesFail && `No tiles come from ${new URL(hello.tiles).host}; check --tiles.`,
      this.astray && `The picture lies ${rough(this.astray)} m from the sensors; check --corners.`,
      a && (b[0] - a[0]) * (c[1] - b[1]) > (b[1] - a[1]) * (c[0] - b[0]) && "The picture is mirrored: --corners names its top left first.",
    ].filter(Boolean);
  }

  get credit() {
    const { credit, tiles } = this.store.hello;
    return credit || (tiles && this.store.array?.origin ? `Map: ${new URL(tiles).host}` : "");
  }

  draw(pen, camera) {
    const { hello, array } = this.store, pixel = ([x, y]) => [camera.x(x), camera.y(y)];
    if (hello.tiles && array.origin && camera.width / camera.scale < WIDEST) this.drawTiles(pen, camera, pixel);
    const picture = this.corners.length && this.image("picture");
    if (picture.ready) stretch(pen, picture.image, this.corners.map(pixel));
  }

  drawTiles(pen, camera, pixel) {
    const { origin } = this.store.array, wanted = Math.log2((EQUATOR * Math.cos(origin.lat * DEGREE) * camera.scale) / TILE);
    const zoom = Math.max(0, Math.min(Math.round(wanted), DEEPEST)), count = 2 ** zoom;
    const spots = [[0, 0], [camera.width, 0], [0, camera.height], [camera.width, camera.height]].map((at) => toDegrees(origin, ...camera.world(...at)));
    const columns = spots.map(([, lon]) => Math.floor((lon / 360 + 0.5) * count));
    const rows = spots.map(([lat]) => Math.floor((0.5 - Math.asinh(Math.tan(lat * DEGREE)) / (2 * Math.PI)) * count));
    const found = new Map(), states = [];
    for (let x = Math.min(...columns); x <= Math.max(...columns) && states.length < MOST_IN_VIEW; x++) {
      for (let y = Math.max(Math.min(...rows), 0); y <= Math.min(Math.max(...rows), count - 1) && states.length < MOST_IN_VIEW; y++) {
        const tile = this.tile(zoom, x, y);
        states.push(tile);
        if (tile?.image) found.set(tile.image, tile);
      }
    }
    this.tilesFail = states.length > 0 && states.every((tile) => !tile);
    for (const { z, x, y, image } of [...found.values()].sort((a, b) => a.z - b.z)) {
      const place = ([column, row]) => toMetres(origin, Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / 2 ** z))) / DEGREE, (360 * column) / 2 ** z - 180);
      stretch(pen, image, [[x, y], [x + 1, y], [x + 1, y + 1]].map(place).map(pixel));
    }
  }

  // The tile, or a coarser one over it: for one that failed, and for one on its way if that is here. Null if all fail.
  tile(zoom, column, row) {
    let waiting = false;
    for (let z = zoom, x = column, y = row; z >= Math.max(zoom - 6, 0); z--, x >>= 1, y >>= 1) {
      const parts = { z, x: ((x % 2 ** z) + 2 ** z) % 2 ** z, y }, url = this.store.hello.tiles.replace(/\{([xyz])\}/g, (_, name) => parts[name]);
      const entry = waiting ? this.images.get(url) : this.image(url);
      if (entry?.ready) return { z, x, y, image: entry.image };
      waiting ||= Number.isNaN(entry.failed);
    }
    return waiting ? {} : null;
  }
}
