// Geometry for the map. `up` is the axis that points up the screen: 1 in plan, 2 in elevation.

import { CHI_95 } from "./format.js";

const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

// Half-axes in metres and the angle of the 95 % region, or null where the event has no height.
export function ellipse({ covariance: c }, up) {
  if (up >= c.length) return null;
  const mean = (c[0][0] + c[up][up]) / 2, half = (c[0][0] - c[up][up]) / 2, spread = Math.hypot(half, c[0][up]);
  const size = (variance) => CHI_95[c.length] * Math.sqrt(Math.max(variance, 0));
  return { long: size(mean + spread), short: size(mean - spread), angle: Math.atan2(c[0][up], half) / 2 };
}

// The two ends of each wall in the cut through the middle of the sensors, as far as the other walls allow.
export function wallSections(walls, sensors, up) {
  const middle = [0, 1, 2].map((k) => sensors.reduce((sum, sensor) => sum + sensor.position[k], 0) / sensors.length);
  const reach = 1.5 * Math.max(...walls.map((wall) => Math.hypot(...wall.point.map((value, k) => value - middle[k]))));
  const lines = walls.map(({ normal, offset }) => ({ normal: [normal[0], normal[up]], offset: offset - dot(normal, middle) }));
  return lines.flatMap((line) => {
    const size = Math.hypot(...line.normal);
    if (size < 0.5) return []; // it faces the viewer
    const foot = line.normal.map((value) => (value * line.offset) / size ** 2);
    const along = [-line.normal[1] / size, line.normal[0] / size];
    let low = -reach, high = reach;
    for (const other of lines) {
      const slope = dot(other.normal, along), at = (other.offset - dot(other.normal, foot)) / slope;
      if (slope > 1e-3) high = Math.min(high, at);
      if (slope < -1e-3) low = Math.max(low, at);
      if (Math.abs(slope) <= 1e-3 && dot(other.normal, foot) > other.offset + 1e-6) return []; // behind a wall alongside
    }
    const end = (at) => [middle[0] + foot[0] + at * along[0], middle[up] + foot[1] + at * along[1]];
    return low < high ? [[end(low), end(high)]] : [];
  });
}
