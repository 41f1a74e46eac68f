// The table's columns. Each has a `text` for an index, and `keys` to sort by, where NaN comes last.

import { AMBIGUOUS, ECHO, NOTED, RIGHT, ROUGH, WRONG } from "./columns.js";
import { clock, counted, fixed, isDated, rough } from "./format.js";

export function direction(azimuth, elevation, angle, sigma) {
  const within = `± ${rough(1.96 * sigma)}°`;
  return angle >= 0 ? `${fixed(angle, 1)}° ${within} from the line` : `${fixed(azimuth, 1)}°, ${fixed(elevation, 1)}° ${within}`;
}

export function fields({ columns: c, array, labels, streams, filter, shown, hello }) {
  const made = (key) => () => Float64Array.from({ length: c.length }, (_, k) => key(k));
  const placed = (k) => !(c.flags[k] & ROUGH);
  const place = (name, title, decimals) => ({
    title,
    text: (k) => (placed(k) && !Number.isNaN(c[name][k]) ? fixed(c[name][k], decimals ?? (c.reach(k) < 1 ? 2 : 1)) : "–"),
    keys: made((k) => (placed(k) ? c[name][k] : NaN)),
  });
  const labelRanks = () => {
    const ranks = [], { compare } = new Intl.Collator();
    [...labels.keys()].sort((a, b) => compare(labels[a], labels[b])).forEach((label, rank) => (ranks[label] = label ? rank : NaN));
    return made((k) => ranks[c.label[k]])();
  };
  const incident = (k) => (filter.incidents ? `no. ${c.incident[k]}: ${counted(c.rounds(k), "round")}` : `no. ${c.incident[k]}: ${c.round[k]} of ${c.rounds(k)}`);
  return [
    streams.length > 1 && { title: "run", text: (k) => streams[c.stream[k]].slice(0, 6), keys: () => c.stream },
    { title: "id", text: (k) => `${c.flags[k] & ECHO ? "echo " : ""}${c.id[k]}`, keys: () => c.id },
    { title: "time", unit: isDated(c.time[0]) ? ", UTC" : "", text: (k) => clock(c.time[k], ""), keys: () => c.time },
    { title: "score", text: (k) => fixed(c.score[k], 1), keys: () => c.score },
    labels.length > 1 && { title: "label", text: (k) => labels[c.label[k]], keys: labelRanks },
    hello.reviewToken && {
      title: "review",
      text: (k) => [c.flags[k] & RIGHT && "right", c.flags[k] & WRONG && "wrong", c.flags[k] & NOTED && "note"].filter(Boolean).join(", "),
      keys: made((k) => c.flags[k] & (RIGHT | WRONG | NOTED) || NaN),
    },
    shown.incidents && { title: "incident", text: (k) => (c.rounds(k) > 1 ? incident(k) : ""), keys: made((k) => c.rounds(k) || NaN) },
    c.bearings && {
      title: "azimuth, elevation",
      text: (k) => (c.sigma[k] >= 0 ? direction(c.azimuth[k], c.elevation[k], c.angle[k], c.sigma[k]) : ""),
      keys: made((k) => (c.angle[k] >= 0 ? c.angle[k] : c.azimuth[k])),
    },
    ...(array?.origin ? [place("lat", "latitude", 6), place("lon", "longitude", 6)] : []),
    place("x", "x, m"),
    place("y", "y, m"),
    array?.dimensions !== 2 && place("z", "z, m"),
    {
      title: "95 %, m",
      text: (k) => `${c.flags[k] & AMBIGUOUS ? "✕ " : ""}${placed(k) ? `± ${rough(c.reach(k))}` : "–"}`,
      keys: made((k) => (placed(k) ? c.reach(k) : NaN)),
    },
  ].filter(Boolean);
}
