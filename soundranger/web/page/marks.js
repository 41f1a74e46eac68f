// A sound's region, bearing and alternatives on a plan or an elevation, from its whole message.

import { line } from "./dom.js";
import { DEGREE, ellipse, sectors } from "./shapes.js";

const THINNEST = 0.004; // radians each way, so that a wedge stays visible

// Begins a path: the sector about `azimuth` from the pixel `at`.
export function sector(pen, at, radius, [azimuth, half]) {
  const [turn, wide] = [azimuth - Math.PI / 2, Math.max(half, THINNEST)];
  pen.beginPath();
  pen.moveTo(...at);
  pen.arc(...at, radius, turn - wide, turn + wide);
  pen.closePath();
}

export function drawRegion(view, pen, spot, filled) {
  const shape = ellipse(spot, view.up), { scale } = view.camera;
  if (!shape) return;
  pen.beginPath();
  pen.ellipse(...view.pixel(spot.position), shape.long * scale, shape.short * scale, -shape.angle, 0, 2 * Math.PI);
  pen[filled ? "fill" : "stroke"]();
}

// As far as the region reaches. In elevation, a bearing is the line toward its position.
export function drawBearing(view, pen, spot) {
  const { bearing, position } = spot, from = view.pixel(bearing.origin);
  if (view.up !== 1) return bearing.axis || line(pen, from, view.pixel(position));
  const away = Math.hypot(...position.map((value, k) => value - bearing.origin[k])) * (bearing.axis ? 1 : Math.cos(bearing.elevation_deg * DEGREE));
  for (const one of sectors(bearing)) {
    sector(pen, from, Math.min((away + (ellipse(spot, 1)?.long ?? 0)) * view.camera.scale, 1e5), one);
    pen.fill();
  }
}

export function drawCross(pen, [x, y], size) {
  for (const tilt of [-size, size]) line(pen, [x - size, y - tilt], [x + size, y + tilt]);
}
