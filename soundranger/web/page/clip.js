// An event's clip: to be heard, and each channel's spectrogram and wave, aligned on the solution.

import { colour, element, painted, ramp, surface, table } from "./dom.js";
import { rough } from "./format.js";
import { drawScale } from "./residuals.js";

const RETRY_MS = 700; // a clip is written a moment after its event
const RETRIES = 4;
const LOUDNESS = ramp([255, 255, 255], [170, 200, 230], [31, 95, 168], [10, 20, 45]);

const player = Object.assign(element("audio"), { controls: true });

async function fetchChannels(box, row, attempts) {
  for (let attempt = 0; attempt < attempts && box.isConnected; attempt++) {
    const channels = await fetch(`channels/${row}`).then((answer) => answer.json()).catch(() => []);
    if (channels.length) return channels;
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
  return [];
}

async function load(box, row, arrival) {
  const sound = await fetch(`clip/${row}/${arrival}`).then((answer) => (answer.ok ? answer.blob() : null)).catch(() => null);
  if (!sound || !box.isConnected) return false;
  URL.revokeObjectURL(player.src);
  player.src = URL.createObjectURL(sound);
  return true;
}

function mark(pen, x, height, residual) {
  pen.fillStyle = colour("faint");
  pen.fillRect(x(0) - 0.5, 0, 1, height);
  pen.fillStyle = colour("event");
  for (const y of [0, height - 6]) pen.fillRect(x(residual) - 1, y, 2, 6);
}

function drawSpectrogram(canvas, { levels, columns, span: [from, to] }, residual) {
  const { pen, width, height } = surface(canvas);
  pen.drawImage(painted(Uint8Array.from(atob(levels), (letter) => letter.charCodeAt()), columns, LOUDNESS), 0, 0, width, height - 1);
  mark(pen, (time) => ((time - from) / (to - from)) * width, height - 1, residual);
}

function drawWave(canvas, { times, low, high }, residual) {
  const { pen, width, height } = surface(canvas), x = (time) => ((time - times[0]) / (times.at(-1) - times[0])) * width;
  Object.assign(pen, { strokeStyle: colour("sensor"), lineWidth: 0.6 });
  times.forEach((time, k) => [low, high].forEach((edge) => pen.lineTo(x(time), (height / 2) * (1 - edge[k]))));
  pen.stroke();
  mark(pen, x, height, residual);
}

export async function showClip(box, sound, row) {
  const channels = await fetchChannels(box, row, sound.clip ? RETRIES : 1);
  if (!box.isConnected) return;
  if (!channels.length) return box.append(element("p", "hint", sound.clip ? "Its clip was not found; see --clips." : "The recordings do not hold it; see --recordings and --timezone."));
  const canvases = channels.map(() => [element("canvas", "spectrogram"), element("canvas")]), scales = [element("canvas"), element("canvas")];
  const [first] = channels, rows = channels.map(({ arrival }, k) => {
    const { sensor } = sound.arrivals[arrival], button = Object.assign(element("button", "", "▶"), { ariaLabel: `Play ${sensor}` });
    button.addEventListener("click", async () => (await load(box, row, arrival)) && player.play().catch(() => {}));
    return [element("td", "", button, sensor), ...canvases[k].map((canvas) => element("td", "channel", canvas))];
  });
  const headings = ["", `0 to ${rough(first.top_hz / 1000)} kHz`, "the wave's start"];
  box.className = "channels";
  box.append(
    player,
    table(headings, [...rows, ["", ...scales.map((scale) => element("td", "channel scale", scale))]]),
    element("p", "hint", "Each channel, aligned on the solution. Grey: predicted. Orange: detected."),
  );
  channels.forEach((channel, k) => {
    const { residual } = sound.arrivals[channel.arrival];
    drawSpectrogram(canvases[k][0], channel, residual);
    drawWave(canvases[k][1], channel, residual);
  });
  drawScale(scales[0], first.span);
  drawScale(scales[1], [first.times[0], first.times.at(-1)]);
  player.removeAttribute("src");
  await load(box, row, first.arrival);
}
