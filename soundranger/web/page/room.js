// The sizes of a room: the distances between walls that face each other.

import { element, fill } from "./dom.js";
import { counted, fixed, rough } from "./format.js";
import { DEGREE, dot } from "./shapes.js";

const PARALLEL = Math.cos(10 * DEGREE);

function way([east, north, up], { ways }) {
  const axis = [east, north, up].findIndex((share) => Math.abs(share) > PARALLEL);
  if (axis >= 0) return ways[axis];
  if (ways[2] !== "high") return "across";
  return Math.abs(up) > 0.5 ? "on the slant" : `along ${Math.round(Math.atan2(east, north) / DEGREE + 360) % 180}°`;
}

export function showRoom(box, walls, frame) {
  if ((box.hidden = !walls.length)) return;
  const gap = (from, to) => Math.abs(to.offset - dot(to.normal, from.point));
  const pairs = walls.flatMap((one, k) => walls.slice(k + 1).filter((other) => dot(one.normal, other.normal) < -PARALLEL).map((other) => [one, other]));
  const sizes = pairs.map(([one, other]) => {
    const within = 1.96 * Math.hypot(one.offset_sigma, other.offset_sigma), size = (gap(one, other) + gap(other, one)) / 2;
    const askew = Math.acos(Math.min(-dot(one.normal, other.normal), 1)) / DEGREE, across = way(one.normal.map((value, k) => (value - other.normal[k]) / 2), frame);
    if (askew > Math.max(1, 3 * Math.hypot(one.normal_sigma_deg, other.normal_sigma_deg))) return `about ${fixed(size, 1)} m ${across}; the two are ${fixed(askew, 0)}° from parallel`;
    return `${fixed(size, 2)} ± ${rough(Math.max(within, 0.01))} m ${across}`;
  });
  const single = walls.length - new Set(pairs.flat()).size;
  const rest = single ? `${counted(single, "wall faces", "walls face")} no other that was found.` : "";
  fill(box, element("h2", "", "Room"), ...sizes.map((size) => element("p", "", size)), element("p", "hint", rest));
}
