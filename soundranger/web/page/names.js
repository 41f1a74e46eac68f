// Sensors and their names. A name moves aside, on a thread, until it covers no other.

import { colour, line, write } from "./dom.js";

export const MOST_NAMED = 100; // in view; of more, only the faulty ones are
const RINGS = 14;
const HEIGHT = 12; // pixels

const overlap = (a, b) => a.x < b.x + b.wide && b.x < a.x + a.wide && Math.abs(a.y - b.y) < HEIGHT;

function room([x, y], wide, taken, width, height) {
  for (let ring = 0; ring < RINGS; ring++) {
    for (let step = 0, steps = 6 + 4 * ring; step < steps; step++) {
      const turn = 0.6 + (2 * Math.PI * step) / steps, reach = 11 + 13 * ring, across = reach * Math.cos(turn);
      const box = { x: x + across - (across < 0 ? wide : 0), y: y - reach * Math.sin(turn), wide, ring };
      if (box.x > 0 && box.x + wide < width && box.y > 30 && box.y < height - 20 && !taken.some((other) => overlap(box, other))) return box;
    }
  }
  return null;
}

// `sensors` have a pixel `at`, an `id` and perhaps a `fault`. Returns how many in view got no name.
export function drawSensors(pen, sensors, width, height) {
  const seen = sensors.filter(({ at: [x, y] }) => x >= 0 && y >= 0 && x <= width && y <= height), many = seen.length > MOST_NAMED;
  const size = many ? 3 : 6, taken = many ? [] : seen.map(({ at: [x, y] }) => ({ x: x - size, y, wide: 2 * size }));
  const faulty = seen.filter(({ fault }) => fault), named = [...faulty.slice(0, MOST_NAMED), ...(many ? [] : seen.filter(({ fault }) => !fault))];
  let unnamed = seen.length;
  pen.lineWidth = 0.5;
  for (const { at, id, fault } of named) {
    const text = id.slice(0, 24) + (fault ? `: ${fault}` : ""), box = room(at, pen.measureText(text).width + 2, taken, width, height);
    if (!box) continue;
    taken.push(box);
    unnamed--;
    pen.fillStyle = pen.strokeStyle = colour(fault ? "fault" : "sensor");
    if (box.ring) line(pen, at, [box.x < at[0] ? box.x + box.wide : box.x, box.y]);
    write(pen, text, box.x + 1, box.y + 4);
  }
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5 });
  for (const { at: [x, y], fault } of seen) {
    pen.fillStyle = colour(fault ? "fault" : "sensor");
    pen.beginPath();
    for (const [dx, dy] of [[0, -1], [1, 0.8], [-1, 0.8]]) pen.lineTo(x + dx * size, y + dy * size);
    pen.closePath();
    pen.stroke();
    pen.fill();
  }
  return unnamed;
}
