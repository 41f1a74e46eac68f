// Which part of the world a canvas shows: fitted to some points, until the user drags or zooms.

const MARGIN = 44; // pixels
const CLICK = 4; // pixels that a click may slip

export class Camera {
  scale = 1; // pixels for each metre
  centre = [0, 0];
  moved = false;

  constructor(canvas, changed, clicked) {
    this.canvas = canvas;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.offsetX, y: event.offsetY, centre: this.centre, far: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return;
      const dx = event.offsetX - drag.x, dy = event.offsetY - drag.y;
      if (!(drag.far ||= Math.hypot(dx, dy) > CLICK)) return;
      this.centre = [drag.centre[0] - dx / this.scale, drag.centre[1] + dy / this.scale];
      this.moved = true;
      changed();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.far) clicked(event.offsetX, event.offsetY);
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const before = this.world(event.offsetX, event.offsetY);
      this.scale = Math.min(1e5, Math.max(1e-4, this.scale * (event.deltaY < 0 ? 1.25 : 0.8)));
      const after = this.world(event.offsetX, event.offsetY);
      this.centre = this.centre.map((value, k) => value + before[k] - after[k]);
      this.moved = true;
      changed();
    }, { passive: false });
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
