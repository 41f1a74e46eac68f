// Joins the parts of the page.

import { Address } from "./address.js";
import { Backdrop } from "./backdrop.js";
import { Compass } from "./compass.js";
import { Details } from "./details.js";
import { $, element, fill } from "./dom.js";
import { Filter } from "./filter.js";
import { clock, counted, grouped } from "./format.js";
import { frameOf } from "./frames.js";
import { showHealth } from "./health.js";
import { Legend } from "./labels.js";
import { Link } from "./link.js";
import { MapView } from "./map.js";
import { Replay } from "./replay.js";
import { Review } from "./review.js";
import { showRoom } from "./room.js";
import { Store } from "./store.js";
import { Table } from "./table.js";
import { Timeline } from "./timeline.js";
import { alerts, badge, staleness } from "./verdict.js";

const COMPACT_M = 1; // an array within this is first of all a compass

let due = false;

function changed() {
  if (!due) requestAnimationFrame(draw);
  due = true;
}

function choose(index) {
  if (index < 0) return;
  store.chosen = index + store.columns.first;
  table.reveal(index);
  changed();
}

const store = new Store(changed), backdrop = new Backdrop(store, changed), filter = new Filter($("filter"), store, changed);
const plan = new MapView($("plan"), 1, store, changed, choose, backdrop), elevation = new MapView($("elevation"), 2, store, changed, choose);
const table = new Table($("list"), store, changed, choose);
const address = new Address($("filter"), store, filter, choose);
const parts = [
  new Details($("details"), store), // first, so that the chosen message is asked for before others
  new Review($("review"), store, changed),
  new Legend(store, filter),
  new Replay(store, changed),
  plan,
  elevation,
  new Compass($("compass"), store, choose),
  new Timeline($("timeline"), store, changed, choose, filter),
  table,
  filter,
  address,
];

function arrange() {
  const { array, columns } = store, sensors = array?.sensors ?? [];
  const compact = sensors.length > 0 && sensors.every(({ position }) => Math.hypot(...position.map((value, k) => value - sensors[0].position[k])) < COMPACT_M);
  fill($("map").firstElementChild, frameOf(array).plan);
  fill($("side").firstElementChild, frameOf(array).side);
  $("views").className = compact ? "compact" : "";
  $("dial").hidden = !compact && !columns.bearings && !store.shown.tracks.some(({ points }) => points.at(-1).rough);
  $("side").hidden = array?.dimensions !== 3 || compact;
  $("beside").hidden = $("dial").hidden && $("side").hidden;
}

function showHeader() {
  const { columns, shown, state } = store, echoes = columns.length - columns.events, [tone, text] = badge(store);
  fill($("source"), store.hello.title ?? "");
  fill($("since"), store.hello.live && state.since ? `listening since ${clock(state.since).slice(0, 19)} UTC; view its log for what came before` : "");
  fill($("connection"), text);
  $("connection").className = tone;
  document.body.className = staleness(store) ? "stale" : "";
  document.title = tone === "bad" ? `⚠ ${text}: soundranger` : "soundranger";
  fill($("counts"), [
    (shown.events.length < columns.events ? `${grouped(shown.events.length)} of ` : "") + counted(columns.events, "event"),
    shown.incidents && `${counted(shown.incidents, "incident")} of several rounds`,
    echoes && counted(echoes, "echo", "echoes"),
    shown.tracks.length && counted(shown.tracks.length, "track"),
    state.walls.length && counted(state.walls.length, "wall"),
  ].filter(Boolean).join(", "));
}

function draw() {
  due = false;
  showHeader();
  arrange();
  showRoom($("room"), store.state.walls, frameOf(store.array));
  showHealth(store);
  for (const part of parts) part.draw();
  fill($("alerts"), ...alerts(store, backdrop.faults()).map(([tone, text]) => element("p", tone, text)));
  for (const kind of ["fault", "event", "wedge", "other", "echo", "track", "wall"]) $(`key-${kind}`).hidden = !plan.drawn[kind];
  fill($("drawn"), plan.notes.join(" "));
  fill($("credit"), backdrop.credit);
}

for (const [id, closeUp] of [["fit-all", false], ["fit-events", true]]) {
  $(id).addEventListener("click", () => {
    for (const map of [plan, elevation]) map.fit(closeUp);
    changed();
  });
}
$("zoom-in").addEventListener("click", () => plan.camera.zoom(2));
$("zoom-out").addEventListener("click", () => plan.camera.zoom(0.5));
for (const panel of document.querySelectorAll("details")) panel.addEventListener("toggle", changed);
new ResizeObserver(changed).observe($("views"));
setInterval(() => document.hidden && showHeader(), 1000); // a hidden tab gets no frames, but its title is seen
new Link(store, changed, () => {
  backdrop.clear();
  address.restart();
});
