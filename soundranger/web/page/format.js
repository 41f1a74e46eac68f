// Numbers and text for people. Everything from a message reaches the page as text, never as markup.

const UNIX_FROM = 1e8;
export const CHI_95 = { 2: 2.448, 3: 2.796 };

export function clock(time, withDate = false) {
  if (time < UNIX_FROM) return `${time.toFixed(3)} s`;
  const iso = new Date(time * 1000).toISOString();
  return withDate ? `${iso.slice(0, 10)} ${iso.slice(11, 23)} UTC` : iso.slice(11, 23);
}

export const rough = (value) => String(Number(value.toPrecision(2)));

export const milliseconds = (seconds) => (Math.round(1e5 * seconds) / 100 + 0).toFixed(2);

export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

// The long half-axis of the 95 % region, by power iteration.
export function reach({ covariance }) {
  let axis = covariance.reduce((a, b) => (Math.hypot(...a) > Math.hypot(...b) ? a : b));
  for (let step = 0; step < 20; step++) {
    const last = axis, scale = Math.hypot(...last) || 1;
    axis = covariance.map((row) => row.reduce((sum, value, k) => sum + value * last[k], 0) / scale);
  }
  return CHI_95[covariance.length] * Math.sqrt(Math.hypot(...axis));
}

export function place(sound, position = sound.position) {
  const decimals = reach(sound) < 1 ? 2 : 1;
  return position.slice(0, sound.covariance.length).map((value) => value.toFixed(decimals)).join(", ");
}

// The nearest of 1, 2, 5, 10 ... that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function table(headings, rows) {
  const line = (tag, cells) => element("tr", "", ...cells.map((cell) => (cell.cellIndex ? cell : element(tag, "", cell))));
  return element("table", "", line("th", headings), ...rows.map((cells) => line("td", cells)));
}

const colours = {};
export const colour = (name) => (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));

// A cleared context that draws in CSS pixels, with the canvas's size.
export function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}
