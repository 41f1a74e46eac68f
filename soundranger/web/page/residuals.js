// How much later than predicted each sensor heard a sound, on a scale, over the band that is expected.

import { colour, element, surface, table } from "./dom.js";
import { fixed, rough, roundStep } from "./format.js";

const EXPECTED = 1.96; // timing errors each way hold 95 % of arrivals

// Round ticks, for a row of canvases that span `from` to `to` seconds.
export function drawScale(canvas, [from, to]) {
  const { pen, width } = surface(canvas), step = roundStep(((to - from) * (width < 120 ? 28 : 44)) / width), labels = [];
  const [factor, unit] = step < 1e-4 ? [1e6, "µs"] : step < 0.1 ? [1000, "ms"] : [1, "s"];
  pen.fillStyle = colour("faint");
  for (let k = Math.ceil(from / step - 1e-9); k * step <= to * (1 + 1e-9) && labels.length < 20; k++) {
    const x = ((k * step - from) / (to - from)) * width, text = k ? String(Number((k * step * factor).toPrecision(3))) : `0 ${unit}`;
    const wide = pen.measureText(text).width;
    pen.fillRect(Math.min(x, width - 1), 0, 1, 4);
    pen.fillText(text, Math.max(0, Math.min(x - wide / 2, width - wide)), 14);
    labels.push(text);
  }
  Object.assign(canvas, { role: "img", ariaLabel: `Scale: ${labels.join(", ")}` });
}

function drawBar(canvas, residual, band, widest) {
  const { pen, width, height } = surface(canvas), wide = (seconds) => (seconds / widest) * (width / 2);
  pen.fillStyle = colour("expected");
  pen.fillRect(width / 2 - wide(band), 0, 2 * wide(band), height);
  pen.fillStyle = colour("faint");
  pen.fillRect(width / 2 - 0.5, 0, 1, height);
  pen.fillStyle = colour(band && Math.abs(residual) > band ? "fault" : "ink");
  pen.fillRect(width / 2, height / 2 - 3, wide(residual), 6);
}

export function showResiduals(box, { arrivals, covariance }, timingError) {
  const band = EXPECTED * (timingError ?? 0), outside = (arrival) => band && Math.abs(arrival.residual) > band;
  const widest = roundStep(Math.max(1e-6, 1.3 * band, ...arrivals.map((arrival) => Math.abs(arrival.residual))));
  const decimals = Math.max(0, Math.min(Math.ceil(-Math.log10(widest) - 1.5), 4));
  const bars = arrivals.map(() => element("canvas")), scale = element("canvas");
  const rows = arrivals.map((arrival, k) => [
    arrival.sensor,
    fixed(1000 * (arrival.time - arrivals[0].time), 1),
    element("td", outside(arrival) ? "fault" : "", fixed(1000 * arrival.residual, decimals)),
    element("td", "evidence", bars[k]),
  ]);
  const expected = band ? `Green: the ± ${rough(1000 * band)} ms that 95 % are expected within.` : "This log does not say what is expected.";
  const unchecked = arrivals.length <= covariance.length + 1 ? " So few arrivals always fit, and check nothing." : "";
  box.className = "residuals";
  box.append(
    table(["sensor", "at, ms", "off, ms", ""], [...rows, ["", "", "", element("td", "evidence scale", scale)]]),
    element("p", "hint", `Residuals: how much later than predicted each sensor heard it. ${expected}${unchecked}`),
  );
  arrivals.forEach((arrival, k) => drawBar(bars[k], arrival.residual, band, widest));
  drawScale(scale, [-widest, widest]);
}
