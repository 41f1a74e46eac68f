// Counts the events in view into squares, which stay in place on the ground while the map moves.

import { painted, ramp } from "./dom.js";

const CELL = 4; // pixels
const HEAT = ramp([255, 214, 140], [245, 130, 40], [190, 30, 20], [70, 0, 25]);
HEAT[0] = 0; // clear

// `few` lists the indices in view, unless there are more than `most`.
export function survey(indices, xs, ys, camera, most) {
  const columns = Math.ceil(camera.width / CELL) + 1, rows = Math.ceil(camera.height / CELL) + 1, per = camera.scale / CELL;
  const [west, north] = camera.world(0, 0), left = Math.floor(west * per), top = Math.ceil(north * per);
  const counts = new Uint32Array(columns * rows), few = new Uint32Array(most);
  let total = 0;
  for (let n = 0; n < indices.length; n++) {
    const k = indices[n], column = xs[k] * per - left, row = top - ys[k] * per;
    if (column < 0 || row < 0 || column >= columns || row >= rows) continue;
    counts[(row | 0) * columns + (column | 0)]++;
    if (total < most) few[total] = k;
    total++;
  }
  return { counts, columns, total, few: total > most ? null : few.subarray(0, total), corner: [camera.x(left / per), camera.y(top / per)], metres: 1 / per };
}

// On a logarithmic scale. Returns the highest count.
export function drawDensity(pen, { counts, columns, corner }) {
  let highest = 1;
  for (let k = 0; k < counts.length; k++) if (counts[k] > highest) highest = counts[k];
  const levels = new Uint8Array(counts.length), gain = 254 / Math.log(Math.max(highest, 8));
  for (let k = 0; k < counts.length; k++) if (counts[k]) levels[k] = 1 + gain * Math.log(counts[k]);
  const picture = painted(levels, columns, HEAT);
  pen.save();
  Object.assign(pen, { imageSmoothingEnabled: false, globalAlpha: 0.85 });
  pen.drawImage(picture, ...corner, CELL * picture.width, CELL * picture.height);
  pen.restore();
  return highest;
}
