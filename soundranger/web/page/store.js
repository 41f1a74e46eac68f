// What the server has told, what the filter leaves of it, and what is chosen.

import { Columns, ECHO, RIGHT, ROUGH, WRONG } from "./columns.js";
import { Tracks } from "./tracks.js";

const KEPT_MESSAGES = 3000;
const ASKED_AT_ONCE = 400;
const VERDICTS = { "": [0, RIGHT, WRONG], none: [0], right: [RIGHT], wrong: [WRONG], "not-wrong": [0, RIGHT] };

export class Store {
  filter = { since: -Infinity, until: Infinity, score: -Infinity, label: "", review: "", echoes: false, incidents: false };
  hello = {};
  connected = false;

  constructor(changed) {
    this.changed = changed;
    this.clear();
  }

  clear() {
    this.state = { first: 0, count: 0, firstPoint: 0, points: 0, leftOut: {}, walls: [], notices: [] };
    this.columns = new Columns();
    [this.tracks, this.moment] = [new Tracks(), null]; // and the time at which they are shown, unless that is the newest
    [this.labels, this.streams, this.amended] = [[], [], []];
    this.messages = new Map();
    this.chosen = this.selection = null; // a row, and what `shown` made last
    this.asking = false;
  }

  get array() {
    return this.state.array;
  }

  // Whether a publisher is expected to keep talking, directly or through its log.
  get live() {
    return Boolean(this.hello.live || this.state.running);
  }

  // A row that has not come yet brings its review along.
  amend() {
    const { columns } = this;
    for (const [row, label, flags] of this.amended) {
      if (row >= columns.first && row < columns.end) [columns.label[row - columns.first], columns.flags[row - columns.first]] = [label, flags];
    }
    this.amended = this.amended.filter(([row]) => row >= columns.end);
    this.selection = null;
  }

  update({ labels, streams, amended, ...state }) {
    if (labels.length) this.labels = this.labels.concat(labels);
    if (streams.length) this.streams = this.streams.concat(streams);
    Object.assign(this.state, state);
    for (const [row] of amended) if (row !== this.chosen) this.messages.delete(row);
    this.amended = this.amended.concat(amended);
    if (amended.length) this.amend();
  }

  addRows(first, buffer) {
    const { columns, state } = this;
    if (first > columns.end || state.first > columns.first) columns.dropBefore(first > columns.end ? first : Math.min(state.first, first));
    columns.append(buffer, state.progress ? Math.min(Math.ceil((1.05 * state.count) / state.progress), state.limit) : 0);
    if (this.chosen !== null && this.chosen < columns.first) this.chosen = null;
    this.amend();
  }

  addPoints(first, buffer) {
    this.tracks.append(first, buffer, this.state.firstPoint);
    if (this.selection) Object.assign(this.selection, this.selectTracks(this.selection.eventSpan), { bounds: null, timeline: null });
  }

  selectTracks([earliest, latest]) {
    const tracks = this.tracks.between(this.filter.since, this.filter.until);
    for (const { points } of tracks) [earliest, latest] = [Math.min(earliest, points[0].time), Math.max(latest, points.at(-1).time)];
    return { tracks, earliest, latest };
  }

  setFilter(filter) {
    this.filter = filter;
    this.selection = null;
  }

  // The indices that pass the filter, in the order they came: `all`, the `events` among them, and the `placed` ones,
  // which are more than a bearing. It is one object until they change, and others keep their own results on it.
  get shown() {
    return (this.selection ??= this.select());
  }

  select() {
    const { time, score, label, flags, round, length } = this.columns, { since, until, score: least, echoes } = this.filter;
    const wanted = this.filter.label.toLowerCase(), fits = this.labels.map((text) => text.toLowerCase().includes(wanted));
    const refused = [0, RIGHT, WRONG].reduce((bits, verdict, k) => bits | (!VERDICTS[this.filter.review].includes(verdict) << k), 0);
    const [all, events, placed] = [0, 1, 2].map(() => new Uint32Array(length));
    let a = 0, e = 0, p = 0, incidents = 0, earliest = Infinity, latest = -Infinity;
    const counted = new Uint8Array(length);
    for (let k = 0; k < length; k++) {
      if (!(time[k] >= since && time[k] < until && score[k] >= least && fits[label[k]]) || (flags[k] & ECHO && !echoes)) continue;
      if (refused >> ((flags[k] & (RIGHT | WRONG)) / RIGHT) & 1) continue;
      all[a++] = k;
      if (!(flags[k] & ROUGH)) placed[p++] = k;
      if (flags[k] & ECHO) continue;
      events[e++] = k;
      if (time[k] < earliest) earliest = time[k];
      if (time[k] > latest) latest = time[k];
      if (round[k] && this.columns.rounds(k) > 1 && !counted[this.columns.opener(k)]) incidents += counted[this.columns.opener(k)] = 1;
    }
    return { all: all.subarray(0, a), events: events.subarray(0, e), placed: placed.subarray(0, p), incidents, eventSpan: [earliest, latest], ...this.selectTracks([earliest, latest]) };
  }

  // The whole messages of these indices: undefined until one has come, and null if it cannot be read.
  whole(indices) {
    const rows = Array.from(indices, (k) => k + this.columns.first), missing = rows.filter((row) => !this.messages.has(row));
    if (missing.length && !this.asking && this.connected) this.ask(missing.slice(0, ASKED_AT_ONCE));
    return rows.map((row) => this.messages.get(row));
  }

  async ask(rows) {
    const { messages } = this;
    this.asking = true;
    const answers = await fetch(`sounds/${rows}`).then((answer) => answer.json()).catch(() => null);
    if (!answers) await new Promise((resume) => setTimeout(resume, 1000));
    answers?.forEach((message, k) => messages.set(rows[k], message));
    for (const row of messages.keys()) if (messages.size > KEPT_MESSAGES) messages.delete(row);
    this.asking = false;
    this.changed();
  }

  get chosenIndex() {
    return this.chosen === null ? -1 : this.chosen - this.columns.first;
  }

  get chosenMessage() {
    return this.chosen === null ? undefined : this.whole([this.chosenIndex])[0];
  }

  faults() {
    const { status, misfit } = this.state, faults = new Map((misfit?.sensors ?? []).map((id) => [id, "misfit"]));
    for (const { id, fault } of status?.sensors ?? []) if (fault) faults.set(id, fault);
    for (const node of status?.nodes ?? []) if (node.state === "dead") for (const id of node.sensors) faults.set(id, "dead");
    return faults;
  }
}
