// Which part of the world a canvas shows: fitted to some points, until the user drags or zooms.

const MARGIN = 44; // pixels
const CLICK = 4; // pixels that a click may slip
const KEYS = { ArrowLeft: [40, 0, 1], ArrowRight: [-40, 0, 1], ArrowUp: [0, 40, 1], ArrowDown: [0, -40, 1], "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5] };

export class Camera {
  scale = 1; // pixels for each metre
  centre = [0, 0];
  moved = false;
  width = 0;
  height = 0;

  constructor(canvas, changed, clicked) {
    const pointers = new Map();
    let slipped = 0;
    this.changed = changed;
    canvas.addEventListener("pointerdown", ({ pointerId, offsetX, offsetY }) => {
      slipped = pointers.size ? Infinity : 0;
      pointers.set(pointerId, [offsetX, offsetY]);
      canvas.setPointerCapture(pointerId);
    });
    canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
      const last = pointers.get(pointerId), other = [...pointers.values()].find((one) => one !== last);
      if (!last || (slipped = Math.max(slipped, Math.hypot(x - last[0], y - last[1]))) <= CLICK) return;
      pointers.set(pointerId, [x, y]);
      if (other) this.zoom(Math.hypot(x - other[0], y - other[1]) / Math.hypot(last[0] - other[0], last[1] - other[1]) || 1, ...other);
      else this.pan(x - last[0], y - last[1]);
    });
    canvas.addEventListener("pointerup", ({ pointerId, offsetX, offsetY }) => {
      if (pointers.delete(pointerId) && slipped <= CLICK) clicked(offsetX, offsetY);
    });
    canvas.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      if (!KEYS[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      const [across, down, factor] = KEYS[event.key];
      this.pan(across, down);
      this.zoom(factor);
    });
  }

  pan(across, down) {
    this.centre = [this.centre[0] - across / this.scale, this.centre[1] + down / this.scale];
    this.moved = true;
    this.changed();
  }

  // What is at the pixel stays there.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.world(x, y);
    this.scale = Math.min(1e5, Math.max(1e-4, this.scale * factor));
    this.pan(x - this.x(before[0]), y - this.y(before[1]));
  }

  // `points` are pairs of metres.
  frame(points, width, height) {
    [this.width, this.height] = [width, height];
    if (this.moved || !points.length) return;
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const point of points) {
      for (const k of [0, 1]) [low[k], high[k]] = [Math.min(low[k], point[k]), Math.max(high[k], point[k])];
    }
    this.centre = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
    const room = [Math.max(width - 2 * MARGIN, 20), Math.max(height - 1.5 * MARGIN, 20)];
    this.scale = Math.min(...room.map((pixels, k) => pixels / Math.max(high[k] - low[k], 0.01)));
  }

  x(metres) {
    return this.width / 2 + (metres - this.centre[0]) * this.scale;
  }

  y(metres) {
    return this.height / 2 - (metres - this.centre[1]) * this.scale;
  }

  world(x, y) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  }
}
