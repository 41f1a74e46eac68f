// Numbers and text for people. Everything from a message reaches the page as text, never as markup.

const UNIX_FROM = 1e8;

export const isDated = (time) => time >= UNIX_FROM;

// Never with the minus of a zero.
export const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");

export function clock(time, zone = " UTC") {
  if (!isDated(time)) return `${fixed(time, 3)} s`;
  return new Date(time * 1000).toISOString().slice(0, 23).replace("T", " ") + zone;
}

export const rough = (value) => String(Number(value.toPrecision(2)));

export const grouped = (count) => count.toLocaleString("en");

export const counted = (count, one, many = `${one}s`) => `${grouped(count)} ${count === 1 ? one : many}`;

export const listed = (names, most = 5) => names.slice(0, most).join(", ") + (names.length > most ? ", …" : "");

export const lapse = (seconds) => (seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`);

// The nearest of 1, 2, 5, 10 ... that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least * 0.999) ?? 10);
}
