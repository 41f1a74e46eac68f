// What is known of the chosen event.

import { showClip } from "./clip.js";
import { ROUGH } from "./columns.js";
import { element, fill } from "./dom.js";
import { direction } from "./fields.js";
import { clock, counted, fixed, rough } from "./format.js";
import { showResiduals } from "./residuals.js";

const said = (text, className = "") => element("p", className, text);

const toward = (to) => direction(to.azimuth_deg, to.elevation_deg, to.axis ? to.axis_angle_deg : NaN, to.axis ? to.axis_sigma_deg : to.sigma_deg);

function whereabouts(sound, reach, onlyBearing) {
  const place = (spot) => `${spot.position.slice(0, sound.covariance.length).map((value) => fixed(value, reach < 1 ? 2 : 1)).join(", ")} m`;
  const degrees = (spot) => ("lat" in spot && "lon" in spot ? `; latitude ${fixed(spot.lat, 6)}, longitude ${fixed(spot.lon, 6)}` : "");
  const { bearing } = sound, away = bearing && Math.hypot(...sound.position.map((value, k) => value - bearing.origin[k]));
  const range = bearing && (reach < away / 2 ? `about ${rough(away)} ± ${rough(reach)} m away` : "at an unknown range");
  const other = (spot) => (spot.bearing?.axis ? "the other side of the line" : spot.bearing ? `the bearing ${toward(spot.bearing)}` : place(spot) + degrees(spot));
  return [
    bearing && said(`${bearing.axis ? "Angle" : "Azimuth and elevation"} ${toward(bearing)}${onlyBearing ? `, ${range}` : ""}`),
    !onlyBearing && said(`At ${place(sound)}, within ${rough(reach)} m at 95 %${degrees(sound)}`),
    ...sound.alternatives.map((spot) => said(`Ambiguous: ${other(spot)} fits as well`, "fault")),
  ];
}

export class Details {
  constructor(box, store) {
    Object.assign(this, { box, store, facts: element("div") });
  }

  draw() {
    const { box, store, facts } = this, sound = store.chosenMessage;
    if (store.chosen !== null && sound === undefined) return; // it is on its way
    if (!sound) {
      this.shown = null;
      const hint = "Choose an event on the map, the timeline or the table to see its evidence.";
      return fill(box, sound === null ? said("The line of this event is damaged, or the log has changed.", "bad") : said(hint, "hint"));
    }
    this.describe(sound, store.chosenIndex);
    const key = [store.chosen, sound.stream, sound.id, box.offsetWidth].join();
    if (key === this.shown) return;
    this.shown = key;
    const residuals = element("div"), clip = element("div");
    box.replaceChildren(facts, clip, residuals);
    showResiduals(residuals, sound, sound.timing_error || store.state.status?.timing_error);
    if (sound.clip || store.hello.cuts) showClip(clip, sound, store.chosen);
  }

  describe(sound, k) {
    const { columns } = this.store, band = sound.band_hz?.map((hertz) => rough(hertz / 1000)).join(" to ");
    fill(this.facts, ...[
      element("h2", "", sound.type === "echo" ? `Echo ${sound.id} of event ${sound.of}` : `Event ${sound.id}`),
      sound.label && said(sound.label + ("label_confidence" in sound ? `, confidence ${fixed(sound.label_confidence, 2)}` : "")),
      sound.labels && said(`One of: ${sound.labels.join(", ")}`),
      sound.original_label && said(`Corrected from ${sound.original_label}`, "hint"),
      said(clock(sound.time) + (sound.duration ? `, for ${rough(sound.duration)} s` : "") + (band ? `, ${band} kHz` : "")),
      columns.rounds(k) > 1 && said(`Round ${columns.round[k]} of ${columns.rounds(k)} in incident ${columns.incident[k]}`),
      ...whereabouts(sound, columns.reach(k), columns.flags[k] & ROUGH),
      said(`${counted(sound.arrivals.length, "sensor")}; score ${fixed(sound.score, 1)} (log odds against chance)`),
    ].filter(Boolean));
  }
}
