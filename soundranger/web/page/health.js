// The panels of the nodes, the sensors and the notices.

import { $, element, fill, table } from "./dom.js";
import { clock, counted, fixed, grouped, listed } from "./format.js";
import { staleness } from "./verdict.js";

const STATES = { dead: "bad", slow: "doubt", finished: "hint" };
const GRAVE = ["misfit", "unplaced", "node_dead", "node_deaf", "node_refused", "node_clock"];

const cell = (className, text) => element("td", className, text);

const since = (store) => (staleness(store) || !store.live ? " when last heard" : "");

function panel(box, heading, className, body) {
  const [summary, inside] = box.children;
  fill(summary, element("span", className, heading));
  if (box.open) fill(inside, ...body());
}

function nodeRow(node) {
  const loss = (count) => cell(count ? "doubt" : "", count === undefined ? "–" : grouped(count));
  const delay = node.delay == null ? "–" : `${fixed(node.delay, 2)} s`, name = cell("", node.name || `none for ${listed(node.sensors, 3)}`);
  name.title = `Sensors: ${listed(node.sensors, 40)}`;
  return [
    name,
    node.refused || node.deaf ? cell("bad", node.refused ? "refused" : "deaf") : cell(STATES[node.state] ?? "", node.state === "slow" && node.behind ? `slow, ${fixed(node.behind, 1)} s` : node.state),
    node.clock_off ? cell("bad", `off: ${delay}`) : delay,
    ...[node.overflows, node.late, node.lost].map(loss),
  ];
}

function showNodes(store) {
  const { nodes = [], refusals = [] } = store.state.status ?? {}, trouble = (node) => 2 * (node.state === "dead") + (node.state === "slow" || !!node.clock_off);
  if (($("nodes").hidden = !nodes.length)) return;
  const well = nodes.filter((node) => node.state === "ok" && !node.clock_off).length;
  const heading = `${counted(nodes.length, "node")}: ${well} well${since(store)}`;
  panel($("nodes"), heading, well < nodes.length ? "bad" : "", () => [
    table(["node", "state", "clock", "dropouts", "late", "lost"], [...nodes].sort((a, b) => trouble(b) - trouble(a)).map(nodeRow)),
    ...refusals.map(({ who, reason }) => element("p", "bad", `Refused ${who}: ${reason}`)),
  ]);
}

function showSensors(store) {
  const { status } = store.state, faults = store.faults(), trouble = listed([...faults].map(([id, fault]) => `${id} ${fault}`));
  const verdict = status || trouble ? `: ${trouble || "all well"}${since(store)}` : "";
  const row = ({ id, level_dbfs: level, residual, clipped }) => [
    id,
    level == null ? "–" : fixed(level, 0),
    residual == null ? "–" : fixed(1000 * residual, 2),
    cell(faults.has(id) ? "fault" : "", faults.get(id) ?? (clipped ? "clips" : "ok")),
  ];
  panel($("health"), counted(store.array?.sensors.length ?? 0, "sensor") + verdict, faults.size ? "fault" : "", () => [
    status ? table(["sensor", "level, dBFS", "residual, ms", "state"], status.sensors.map(row)) : element("p", "hint", "Only a live run reports their health."),
  ]);
}

function showNotices({ state: { notices, misfit, leftOut } }) {
  if (($("notices").hidden = !notices.length)) return;
  const newest = [...notices].reverse(), misfits = newest.filter(({ code }) => code === "misfit");
  const ordered = [...(misfits.length || !misfit ? misfits : [misfit]), ...newest.filter(({ code }) => code !== "misfit")];
  const when = ({ at }) => (at > 0 && at < 1e11 ? `${clock(at).slice(11, 19)} UTC ` : "");
  const heading = leftOut.notices ? `The last ${notices.length} of ${grouped(notices.length + leftOut.notices)} notices` : counted(notices.length, "notice");
  panel($("notices"), heading, "", () => ordered.map((notice) => element("p", GRAVE.includes(notice.code) ? "bad" : "", element("span", "hint", when(notice)), notice.text)));
}

export function showHealth(store) {
  showNodes(store);
  showSensors(store);
  showNotices(store);
}
