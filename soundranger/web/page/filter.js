// The form that filters the events, and the links that download what it leaves. rows.py chooses alike.

import { $, element, fill } from "./dom.js";
import { clock, isDated } from "./format.js";

const SUGGESTED = 200; // labels
const DATE = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))? ?(?:UTC|Z|([+-]\d\d:\d\d))?$/i;

// Seconds, or a date that is in UTC unless it says otherwise; NaN if neither.
function timeOf(text) {
  const date = DATE.exec(text);
  return date ? Date.parse(`${date[1]}T${date[2] ?? "00:00"}${date[3] ?? "Z"}`) / 1000 : Number(text.replace(/ ?s$/, "") || NaN);
}

export class Filter {
  constructor(form, store, changed) {
    Object.assign(this, { form, store, changed, fields: form.elements });
    form.addEventListener("input", () => this.read());
    form.addEventListener("reset", () => setTimeout(() => this.read()));
    form.addEventListener("submit", (event) => event.preventDefault());
    this.read();
  }

  // What cannot be read is marked, and filters nothing.
  number(name, parse, otherwise, advice) {
    const field = this.fields[name], text = field.value.trim(), value = text ? parse(text) : otherwise;
    field.setCustomValidity((field.title = Number.isNaN(value) ? advice : ""));
    return Number.isNaN(value) ? otherwise : value;
  }

  read() {
    const { label, review, echoes, incidents } = this.fields, advice = "Seconds, or as in 2026-12-18 21:05:00";
    this.store.setFilter({
      since: this.number("since", timeOf, -Infinity, advice),
      until: this.number("until", timeOf, Infinity, advice),
      score: this.number("score", Number, -Infinity, "A number"),
      label: label.value.trim(),
      review: review.value,
      echoes: echoes.checked,
      incidents: incidents.checked,
    });
    this.changed();
  }

  setLabel(label) {
    this.fields.label.value = label;
    this.read();
  }

  setSpan(since, until) {
    [this.fields.since.value, this.fields.until.value] = [since, until].map((time) => clock(time, ""));
    this.read();
  }

  draw() {
    const { store, fields } = this, { filter, columns, labels } = store;
    fields.since.placeholder = fields.until.placeholder = isDated(columns.time[0]) ? "YYYY-MM-DD hh:mm:ss" : "seconds";
    fields.label.parentElement.hidden = labels.length < 2 && !filter.label;
    fields.review.parentElement.hidden = !store.hello.reviewToken && !filter.review;
    fields.echoes.parentElement.hidden = columns.events === columns.length;
    fields.incidents.parentElement.hidden = !store.shown.incidents && !filter.incidents;
    fill($("labels"), ...labels.slice(1, SUGGESTED).sort().map((label) => element("option", "", label)));
    const query = new URLSearchParams({ since: filter.since, until: filter.until, min_score: filter.score, label: filter.label });
    if (filter.review) query.set("review", filter.review);
    if (filter.echoes) query.set("echoes", "");
    for (const link of $("downloads").children) {
      link.href = `download/${columns.end}/events.${link.dataset.ending}?${query}`;
      link.hidden = link.dataset.ending === "geojson" && !store.array?.origin;
    }
  }
}
