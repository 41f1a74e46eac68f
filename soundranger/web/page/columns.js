// The events and echoes as typed arrays, from the records of rows.py. A row's number stays; its index is `row - first`.

import { longHalfAxis } from "./shapes.js";

export const [ECHO, AMBIGUOUS, ROUGH, FLAT, RIGHT, WRONG, NOTED] = [1, 2, 4, 8, 16, 32, 64];
const RECORD = 128; // bytes
const LAYOUT = [
  [Float64Array, "time score id incident x y z lat lon"],
  [Float32Array, "xx xy xz yy yz zz azimuth elevation angle sigma"],
  [Uint32Array, "label stream"],
  [Uint16Array, "round back"],
  [Uint8Array, "flags"],
].flatMap(([Type, names]) => names.split(" ").map((name) => ({ Type, name })));
const ALL = [...LAYOUT, { Type: Uint16Array, name: "total" }]; // an incident's rounds, at the first of them

export class Columns {
  first = 0;
  length = 0;
  events = 0;
  bearings = 0;

  constructor() {
    for (const { Type, name } of ALL) this[name] = new Type(0);
  }

  get end() {
    return this.first + this.length;
  }

  // `expected` rows get their room at once.
  append(buffer, expected) {
    const count = buffer.byteLength / RECORD, from = this.length;
    if (from + count > this.time.length) this.grow(Math.max(expected, Math.ceil(1.25 * (from + count))));
    let offset = 0;
    for (const { Type, name } of LAYOUT) {
      const size = Type.BYTES_PER_ELEMENT, records = new Type(buffer), column = this[name];
      for (let k = 0, at = offset / size; k < count; k++, at += RECORD / size) column[from + k] = records[at];
      offset += size;
    }
    this.length += count;
    for (let k = from; k < this.length; k++) this.total[k] = this.total[this.opener(k)] = this.round[k];
    this.tally(from, this.length, 1);
  }

  grow(capacity) {
    for (const { Type, name } of ALL) {
      const wider = new Type(capacity);
      wider.set(this[name]);
      this[name] = wider;
    }
  }

  dropBefore(row) {
    const count = Math.min(row - this.first, this.length);
    this.tally(0, count, -1);
    for (const { name } of ALL) this[name].copyWithin(0, count, this.length);
    [this.first, this.length] = [row, this.length - count];
  }

  tally(from, to, sign) {
    for (let k = from; k < to; k++) {
      if (this.flags[k] & ECHO) continue;
      this.events += sign;
      if (this.sigma[k] >= 0) this.bearings += sign;
    }
  }

  // The first round of its incident; itself, if that has left.
  opener(k) {
    return this.back[k] <= k ? k - this.back[k] : k;
  }

  rounds(k) {
    return this.total[this.opener(k)];
  }

  position(k) {
    return [this.x[k], this.y[k], this.z[k]];
  }

  reach(k) {
    return longHalfAxis(this.xx[k], this.xy[k], this.xz[k], this.yy[k], this.yz[k], this.zz[k], this.flags[k] & FLAT ? 2 : 3);
  }
}
