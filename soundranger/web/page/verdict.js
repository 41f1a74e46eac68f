// Whether the page can be trusted now: the badge, and a line for each thing that is wrong, lost or left out.

import { counted, grouped, lapse, listed } from "./format.js";

const QUIET_S = 7; // a publisher repeats its array more often than this
const DEAF = ["absent", "silent", "damaged", "dead"];

export const isMisfit = ({ status, misfit }) => Boolean(misfit || status?.misfit);

// Why what is shown may be long out of date, if so.
export function staleness({ connected, hello, state, live }) {
  if (!connected) return hello.title ? "disconnected" : "";
  return live && state.quiet > QUIET_S ? `no data for ${lapse(state.quiet)}` : "";
}

// Losses since the publisher started, in words.
function losses({ status, leftOut }) {
  const counts = [
    [leftOut.gaps, (n) => `${counted(n, "event or echo", "events or echoes")} never reached this page`],
    [status?.outages, (n) => `the device was gone ${counted(n, "time")}`],
    [status?.overflows, (n) => `sound was lost ${counted(n, "time")}`],
    [status?.lost, (n) => `${counted(n, "arrival")} lost on the network`],
    [status?.late, (n) => `${counted(n, "arrival")} too late`],
    [status?.shed, (n) => `${counted(n, "arrival")} shed under overload`],
    [leftOut.damaged, (n) => `${counted(n, "line")} damaged`],
  ];
  return counts.filter(([count]) => count > 0).map(([count, words]) => words(count));
}

function liveBadge(store) {
  const { state, array } = store, nodes = state.status?.nodes ?? [], faults = store.faults();
  const some = (test) => nodes.filter(test).length, dead = some((node) => node.state === "dead");
  if (nodes.length && !some((node) => node.name)) return ["bad", "no node has reported"];
  if (nodes.length && dead === nodes.length) return ["bad", "every node is dead"];
  if (nodes.length && !some((node) => ["ok", "slow"].includes(node.state))) return ["bad", "no node is running"];
  const deaf = [...faults.values()].filter((fault) => DEAF.includes(fault)).length, hearing = array?.sensors.length - deaf;
  if (deaf && hearing <= array?.dimensions) return ["bad", hearing ? `only ${counted(hearing, "sensor hears", "sensors hear")}: too few` : "no sensor hears"];
  if (isMisfit(state)) return ["bad", "sounds do not fit the array"];
  const slow = some((node) => node.state === "slow"), adrift = some((node) => node.clock_off);
  const doubt = [
    dead && `${counted(dead, "node")} dead`,
    some((node) => node.deaf) && `${counted(some((node) => node.deaf), "node")} deaf`,
    slow && `${counted(slow, "node")} slow`,
    adrift && `${counted(adrift, "clock")} off`,
    faults.size && `${counted(faults.size, "sensor")} faulty`,
    state.status?.log_error && "not logged",
    losses(state).length && "with losses",
  ].find(Boolean);
  return doubt ? ["doubt", `live, ${doubt}`] : ["well", "live"];
}

// A class and a text.
export function badge(store) {
  const { connected, hello, state, columns } = store;
  if (staleness(store)) return ["bad", staleness(store)];
  if (!connected) return ["", "connecting"];
  if (hello.live || (store.live && state.progress === null)) return state.quiet === null ? ["doubt", "waiting for the publisher"] : liveBadge(store);
  if (state.progress !== null || columns.end < state.count) return ["doubt", `reading: ${Math.floor(100 * (state.progress ?? 0.99))} %`];
  return state.failure ? ["bad", "read in part"] : ["", "not live"];
}

function leftOut({ hello, state }) {
  const { before, unchosen, unknown } = state.leftOut, sounds = (n) => counted(n, "event or echo", "events and echoes");
  return [
    state.first && `the oldest ${sounds(state.first)}, since the page holds ${grouped(state.limit)}`,
    state.firstPoint && `the oldest ${counted(state.firstPoint, "point")} of tracks`,
    unchosen && `${sounds(unchosen)}, by --from, --until, --min-score or --stream`,
    before && `${sounds(before)} from before ${hello.live ? "this page's server listened" : "the log begins"}`,
    unknown && `${counted(unknown, "message")} of an unknown type`,
  ].filter(Boolean);
}

// Classes and texts, the gravest first.
export function alerts(store, backdropFaults) {
  const { hello, state, array } = store, { status, misfit } = state, lost = losses(state), out = leftOut(store);
  const dead = (status?.nodes ?? []).filter((node) => node.state === "dead").map((node) => node.name || `that of ${listed(node.sensors)}`);
  const silence = store.connected ? "The publisher has gone silent" : "The page has lost its server, and keeps trying";
  return [
    ["bad", staleness(store) && `${silence}. What you see is old, and new events are not shown.`],
    ["bad", isMisfit(state) && `Misfit: ${misfit?.text ?? "real sounds reach the sensors, but not at times that the array file allows"}`],
    ["bad", state.failure && `${state.failure}; the rest of the log is not shown.`],
    ["bad", dead.length && `Dead nodes: ${listed(dead)}.`],
    ["bad", status?.log_error && `The log cannot be written: ${status.log_error}.`],
    ["doubt", lost.length && `Lost: ${lost.join("; ")}.`],
    ["doubt", !array && !hello.live && state.progress === null && state.count && "The log has no array message, so there is no map."],
    ["doubt", state.moved && "Earlier runs had other sensors, and their events are drawn among these. --stream shows one run."],
    ...backdropFaults.map((fault) => ["doubt", fault]),
    ["", out.length && `Left out: ${out.join("; ")}.`],
  ].filter(([, text]) => text);
}
