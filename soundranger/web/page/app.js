// Joins the parts of the page to the server's stream of messages.

import { showDetails, showHealth } from "./details.js";
import { counted } from "./format.js";
import { List } from "./list.js";
import { MapView } from "./map.js";
import { Store } from "./store.js";
import { Timeline } from "./timeline.js";

const QUIET_MS = 7000; // a publisher repeats its array more often than this

const $ = (id) => document.getElementById(id);
const store = new Store();
const link = { open: false, live: false, heard: -Infinity };
let due = false;

function changed() {
  if (!due) requestAnimationFrame(draw);
  due = true;
}

function choose(sound) {
  if (!sound) return;
  store.chosen = sound;
  list.reveal(sound);
  showDetails($("details"), sound);
  changed();
}

const maps = [new MapView($("plan"), 1, store, changed, choose), new MapView($("elevation"), 2, store, changed, choose)];
const timeline = new Timeline($("timeline"), store, choose);
const list = new List($("list"), store, changed, choose);

function showConnection() {
  const quiet = link.live && performance.now() - link.heard > QUIET_MS;
  $("connection").textContent = !link.open ? "reconnecting" : quiet ? "waiting for the publisher" : "live";
  $("connection").className = !link.open || quiet ? "trouble" : "";
  $("connection").hidden = link.open && !link.live;
}

function draw() {
  due = false;
  const { events, sounds, walls } = store, echoes = sounds.length - events.length;
  $("counts").textContent = [
    counted(events.length, "event"),
    echoes && counted(echoes, "echo", "echoes"),
    walls.size && counted(walls.size, "wall"),
    store.dropped && `${store.dropped} older ones not shown`,
  ].filter(Boolean).join(", ");
  $("notice").textContent = store.notice;
  $("notice").hidden = !store.notice;
  $("side").hidden = store.array?.dimensions !== 3;
  $("key-wall").hidden = !walls.size;
  $("key-echo").hidden = !store.showEchoes;
  $("key-other").hidden = !events.some((event) => event.alternatives.length);
  for (const part of [...maps, timeline, list]) part.draw();
  showHealth($("health"), store);
  showConnection();
}

function connect() {
  const source = new EventSource("messages");
  source.addEventListener("hello", ({ data }) => {
    const { title, live, limit, dropped } = JSON.parse(data);
    store.clear(); // the server begins with all that it knows
    Object.assign(store, { limit, dropped });
    Object.assign(link, { open: true, live });
    $("source").textContent = title;
    changed();
  });
  source.addEventListener("message", ({ data }) => {
    for (const message of JSON.parse(data)) {
      store.add(message);
      link.heard = performance.now();
      changed();
    }
  });
  source.addEventListener("error", () => {
    link.open = false;
    if (source.readyState === EventSource.CLOSED) setTimeout(connect, 1000); // else the browser tries again itself
    changed();
  });
}

for (const [id, closeUp] of [["fit-all", false], ["fit-events", true]]) {
  $(id).addEventListener("click", () => {
    for (const map of maps) map.fit(closeUp);
    changed();
  });
}
$("echoes").addEventListener("change", ({ target }) => {
  store.showEchoes = target.checked;
  changed();
});
$("health").addEventListener("toggle", changed);
new ResizeObserver(changed).observe($("pictures"));
setInterval(showConnection, 1000);
connect();
