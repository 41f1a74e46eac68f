// The tracks, from the records of points.py, and how they are drawn at one moment.

import { colour, disc, line, write } from "./dom.js";

const FIELDS = 13;
const TRAIL_S = 6; // of a track's past that is drawn boldly
const TRAIL_POINTS = 4; // and at least so many, where they come seldom
const HEADING = 22; // pixels
const STILL = 0.1; // m/s: a slower source has no heading
const FAINT_POINTS = 4000; // of all whole paths together

export class Tracks {
  first = 0;
  end = 0;
  all = new Map();

  append(first, buffer, keptFrom) {
    const values = new Float64Array(buffer);
    for (let at = 0, row = first; at < values.length; at += FIELDS, row++) {
      const [time, stream, id, x, y, z, vx, vy, vz, azimuth, elevation, rough, ended] = values.subarray(at, at + FIELDS), key = `${stream} ${id}`;
      if (!this.all.has(key)) this.all.set(key, { id, points: [] });
      const track = this.all.get(key);
      track.ended = ended;
      if (!ended || !track.points.length) track.points.push({ row, time, position: [x, y, z], velocity: [vx, vy, vz], azimuth, elevation, rough });
    }
    this.end = first + values.length / FIELDS;
    if (keptFrom === this.first) return;
    this.first = keptFrom;
    for (const [key, track] of this.all) if (!(track.points = track.points.filter(({ row }) => row >= keptFrom)).length) this.all.delete(key);
  }

  // Those with points between two times, each with just these.
  between(since, until) {
    const whole = since === -Infinity && until === Infinity, cut = (track) => ({ ...track, points: track.points.filter(({ time }) => time >= since && time < until) });
    return [...this.all.values()].map((track) => (whole ? track : cut(track))).filter(({ points }) => points.length);
  }
}

// A track's last points up to a moment; none if it has not begun, or is over. Without a moment, its very last.
export function trail({ points }, moment) {
  let [low, high] = [0, points.length];
  while (moment !== null && low < high) {
    const middle = (low + high) >> 1;
    if (points[middle].time <= moment) low = middle + 1;
    else high = middle;
  }
  if (!high || (moment !== null && moment > points.at(-1).time + 1)) return [];
  let from = high - 1;
  while (from && (high - from < TRAIL_POINTS || points[from - 1].time > points[high - 1].time - TRAIL_S)) from--;
  return points.slice(from, high);
}

function path(pen, pixels) {
  pen.beginPath();
  for (const at of pixels) pen.lineTo(...at);
  pen.stroke();
}

function arrow(pen, [x, y], [dx, dy]) {
  const turn = Math.atan2(dy, dx), reach = (length, aside = 0) => [length * Math.cos(turn + aside), length * Math.sin(turn + aside)];
  const tip = reach(HEADING).map((value, k) => value + [x, y][k]);
  line(pen, [x, y], tip);
  for (const aside of [-2.6, 2.6]) line(pen, tip, reach(7, aside).map((value, k) => value + tip[k]));
}

// `pixel` places a point, or gives null where this view cannot show it. `heading` gives a trail's way on the screen.
// Returns how many are drawn.
export function drawTracks(pen, { shown, moment }, pixel, heading) {
  const every = Math.ceil(shown.tracks.reduce((sum, { points }) => sum + points.length, 0) / FAINT_POINTS);
  let drawn = 0;
  pen.save();
  Object.assign(pen, { strokeStyle: colour("track"), fillStyle: colour("track"), lineJoin: "round", textAlign: "left" });
  for (const track of shown.tracks) {
    const whole = track.points.filter((_, k) => k % every === 0).map(pixel).filter(Boolean);
    Object.assign(pen, { globalAlpha: 0.3, lineWidth: 1 });
    path(pen, whole);
    const recent = trail(track, moment).filter(pixel), last = recent.at(-1);
    drawn += Boolean(whole.length || last);
    if (!last || (moment === null && track.ended && last.time < shown.latest - TRAIL_S && shown.tracks.length > 8)) continue;
    Object.assign(pen, { globalAlpha: 1, lineWidth: 2.5 });
    path(pen, recent.map(pixel));
    disc(pen, pixel(last), 5);
    pen.fill();
    const way = Math.hypot(...last.velocity) > STILL && heading(recent);
    if (way && Math.hypot(...way)) arrow(pen, pixel(last), way);
    write(pen, `track ${track.id}`, pixel(last)[0] + 9, pixel(last)[1] - 8);
  }
  pen.restore();
  return drawn;
}
