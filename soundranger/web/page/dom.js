// Elements and canvases.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A cell is text, an element to go into one, or a finished cell.
export function table(headings, rows) {
  const line = (tag, cells) => element("tr", "", ...cells.map((cell) => (cell.cellIndex ? cell : element(tag, "", cell))));
  return element("table", "", line("th", headings), ...rows.map((cells) => line("td", cells)));
}

// Leaves what has not changed alone, so that it can be selected, and is not read aloud again.
export function fill(box, ...children) {
  const made = element("div", "", ...children);
  if (made.innerHTML !== box.innerHTML) box.replaceChildren(...made.childNodes);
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

export function line(pen, from, to) {
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  pen.stroke();
}

export function disc(pen, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// Readable on whatever lies under it.
export function write(pen, text, x, y) {
  pen.save();
  Object.assign(pen, { strokeStyle: "#fffd", lineWidth: 3, lineJoin: "round" });
  pen.strokeText(text, x, y);
  pen.restore();
  pen.fillText(text, x, y);
}

// Levels from 0 to 255, row by row, as a canvas. `palette` has a pixel's four bytes for each level.
export function painted(levels, columns, palette) {
  const canvas = element("canvas"), image = new ImageData(columns, levels.length / columns), pixels = new Uint32Array(image.data.buffer);
  for (let k = 0; k < levels.length; k++) pixels[k] = palette[levels[k]];
  [canvas.width, canvas.height] = [image.width, image.height];
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// Through evenly spaced colours.
export function ramp(...stops) {
  const bytes = new Uint8ClampedArray(1024);
  for (let level = 0; level < 256; level++) {
    const at = (level / 255.001) * (stops.length - 1), [low, high] = stops.slice(Math.floor(at));
    bytes.set([...low.map((value, k) => value + (high[k] - value) * (at % 1)), 255], 4 * level);
  }
  return new Uint32Array(bytes.buffer);
}
