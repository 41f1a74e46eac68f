// A colour for each label, and the legend.

import { $, colour, element, fill } from "./dom.js";
import { grouped } from "./format.js";

// They stay apart for most colour-blind readers, and from the colours of sensors, faults and unlabelled events.
const PALETTE = ["#009e73", "#56b4e9", "#7b3294", "#b8a000", "#cc79a7", "#6b3e0e", "#332288", "#7fb800", "#00606b", "#888888"];
const LISTED = 20;

// Labels are numbered from 1 as they come, so that each keeps its colour as the filters change.
export const labelColour = (label) => (label ? PALETTE[(label - 1) % PALETTE.length] : colour("event"));

export class Legend {
  constructor(store, filter) {
    this.store = store;
    $("legend").addEventListener("click", ({ target }) => {
      const label = target.closest("button")?.dataset.label;
      if (label) filter.setLabel(label === store.filter.label ? "" : label);
    });
  }

  draw() {
    const { shown, columns, labels } = this.store;
    if (($("legend").hidden = labels.length < 2)) return;
    if (!shown.legend) {
      const counts = new Uint32Array(labels.length);
      for (const k of shown.events) counts[columns.label[k]]++;
      shown.legend = [...counts.entries()].filter(([label, count]) => label && count).sort((a, b) => b[1] - a[1]);
    }
    if (this.listed === shown.legend) return;
    this.listed = shown.legend;
    const buttons = shown.legend.slice(0, LISTED).map(([label, count]) => {
      const dot = element("b", "", "● "), button = element("button", "", dot, `${labels[label].slice(0, 60)} ${grouped(count)}`);
      dot.style.color = labelColour(label);
      button.dataset.label = labels[label];
      return button;
    });
    fill($("legend"), ...buttons, shown.legend.length > LISTED ? `and ${grouped(shown.legend.length - LISTED)} more` : "");
  }
}
