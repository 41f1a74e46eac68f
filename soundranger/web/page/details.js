// The evidence for one event, and the sensors' health.

import { clock, colour, counted, element, milliseconds, place, reach, rough, surface, table } from "./format.js";

const RETRY_MS = 700; // a clip is written a moment after its event
const RETRIES = 3;

function drawEvidence(canvas, residual, [from, to], trace) {
  const { pen, width, height } = surface(canvas), x = (time) => ((time - from) / (to - from)) * width;
  pen.fillStyle = colour("faint");
  pen.fillRect(x(0) - 0.5, 0, 1, height);
  if (trace) {
    pen.strokeStyle = colour("sensor");
    pen.lineWidth = 0.6;
    trace.times.forEach((time, k) => [trace.low, trace.high].forEach((edge) => pen.lineTo(x(time), (height / 2) * (1 - edge[k]))));
    pen.stroke();
  }
  pen.fillStyle = colour("event");
  if (trace) pen.fillRect(x(residual) - 1, 2, 2, height - 4);
  else pen.fillRect(x(0), height / 2 - 4, x(residual) - x(0), 8);
}

async function fetchTraces(sound) {
  for (let attempt = 0; attempt < RETRIES; attempt++) {
    const answer = await fetch(`waveforms/${encodeURIComponent(sound.stream)}/${sound.id}`).catch(() => null);
    const traces = answer?.ok ? await answer.json() : [];
    if (traces.length) return traces;
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
  return [];
}

export async function showDetails(box, sound) {
  const line = (text, className = "") => element("p", className, text), { arrivals } = sound;
  const canvases = arrivals.map(() => element("canvas")), caption = line("Bars: residuals, or how much later than predicted each sensor heard it.", "hint");
  const rows = arrivals.map((arrival, k) => [
    arrival.sensor,
    (1000 * (arrival.time - arrivals[0].time)).toFixed(1),
    milliseconds(arrival.residual),
    element("td", "evidence", canvases[k]),
  ]);
  box.replaceChildren(
    element("h2", "", sound.type === "echo" ? `Echo ${sound.id} of event ${sound.of}` : `Event ${sound.id}`),
    line(clock(sound.time, true)),
    line(`At ${place(sound)} m, within ${rough(reach(sound))} m at 95 %`),
    ...("lat" in sound && "lon" in sound ? [line(`Latitude ${sound.lat.toFixed(6)}, longitude ${sound.lon.toFixed(6)}`)] : []),
    ...sound.alternatives.map((other) => line(`Ambiguous: ${place(sound, other.position)} m fits as well`, "fault")),
    line(`${counted(arrivals.length, "sensor")}; score ${sound.score.toFixed(0)} (log odds against chance)`),
    table(["sensor", "at, ms", "off, ms", ""], rows),
    caption,
  );
  const widest = Math.max(1e-6, ...arrivals.map((arrival) => Math.abs(arrival.residual)));
  arrivals.forEach((arrival, k) => drawEvidence(canvases[k], arrival.residual, [-widest, widest]));
  if (!sound.clip) return;
  const traces = await fetchTraces(sound);
  if (!traces.length) return caption.append(" Its clip was not found; see --clips.");
  const span = [traces[0].times[0], traces[0].times.at(-1)];
  arrivals.forEach((arrival, k) => drawEvidence(canvases[k], arrival.residual, span, traces.find((trace) => trace.sensor === arrival.sensor)));
  caption.textContent = `${rough(1000 * (span[1] - span[0]))} ms of each channel, aligned on the solution. Grey: predicted. Orange: detected.`;
}

export function showHealth(box, store) {
  const { status, array } = store, faults = store.faults(), [summary, body] = box.children;
  const trouble = [...faults].slice(0, 5).map(([id, fault]) => `${id} ${fault}`).join(", ") + (faults.size > 5 ? ", …" : "");
  summary.textContent = counted(array?.sensors.length ?? 0, "sensor") + (status ? `: ${trouble || "all well"}` : "");
  summary.className = faults.size ? "fault" : "";
  if (!box.open || (box.status === status && body.firstChild)) return;
  box.status = status;
  const rows = status?.sensors.map((sensor) => [
    sensor.id,
    sensor.level_dbfs?.toFixed(0) ?? "–",
    sensor.residual == null ? "–" : milliseconds(sensor.residual),
    element("td", sensor.fault ? "fault" : "", sensor.fault ?? (sensor.clipped ? "clips" : "ok")),
  ]);
  body.replaceChildren(rows ? table(["sensor", "level, dBFS", "residual, ms", "state"], rows) : element("p", "hint", "Only a live run reports their health."));
}
