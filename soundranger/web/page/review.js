// A reviewer's verdict, label and note for the chosen event. Each change is stored at once, in order.

import { $, fill } from "./dom.js";

const TYPING_MS = 400; // after the last key, a note is stored
const VERDICTS = { r: "right", w: "wrong", u: "" };
const FOCUSED = { l: "label", n: "note" };

export class Review {
  queue = Promise.resolve();
  draft = null; // of the chosen event: its row, and what is to be stored
  unstored = new Map(); // drafts by row, until the server has them

  constructor(form, store, changed) {
    Object.assign(this, { form, store, changed, fields: form.elements });
    for (const button of form.querySelectorAll("[data-verdict]")) {
      button.addEventListener("click", () => this.keep({ verdict: this.draft.review.verdict === button.dataset.verdict ? "" : button.dataset.verdict }));
    }
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("change", () => this.keepTexts());
    this.fields.note.addEventListener("input", () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.keepTexts(), TYPING_MS);
    });
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("pagehide", () => this.keepTexts());
    addEventListener("beforeunload", (event) => [...this.unstored.values()].some(({ failed }) => failed) && event.preventDefault());
  }

  press(event) {
    const { key, target } = event;
    if (!this.draft || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.matches("input:not([type=checkbox], [type=range]), textarea, select")) {
      if (!this.form.contains(target) || !(key === "Escape" || (key === "Enter" && !event.shiftKey))) return;
      $("list").focus();
    } else if (key in VERDICTS) this.keep({ verdict: VERDICTS[key] });
    else if (key in FOCUSED) {
      this.fields[FOCUSED[key]].focus();
      if (key === "l") this.fields.label.select();
    } else return;
    event.preventDefault();
  }

  keepTexts() {
    const { draft } = this, [label, note] = [this.fields.label.value.trim(), this.fields.note.value];
    clearTimeout(this.typing);
    if (draft && (label !== draft.review.label || note !== draft.review.note)) this.keep({});
  }

  keep(change) {
    const { draft, store, fields } = this;
    draft.review = { ...draft.review, label: fields.label.value.trim(), note: fields.note.value, ...change };
    this.unstored.set(draft.row, Object.assign(draft, { failed: "", sending: (draft.sending ?? 0) + 1 }));
    const request = { method: "POST", keepalive: true, headers: { "Content-Type": "application/json" }, body: JSON.stringify(draft.review) };
    this.queue = this.queue.then(async () => {
      request.headers["Review-Token"] = store.hello.reviewToken;
      const answer = await fetch(`review/${draft.row}`, request).catch(() => null);
      draft.failed = answer?.ok ? "" : (await answer?.text().catch(() => "")) || "the page has lost its server";
      if (answer?.ok) store.messages.set(draft.row, await answer.json().catch(() => null));
      if (!--draft.sending && !draft.failed) this.unstored.delete(draft.row);
      draft.stored = true;
      this.changed();
    });
    this.changed();
  }

  draw() {
    const { store, fields, form } = this, sound = store.chosenMessage;
    if (this.draft?.row !== store.chosen) {
      this.keepTexts();
      this.draft = null;
      if (sound && store.hello.reviewToken) {
        const { stream, id, type, review: verdict = "", note = "" } = sound, label = "original_label" in sound ? sound.label : "";
        this.draft = this.unstored.get(store.chosen) ?? { row: store.chosen, review: { stream, id, type, verdict, label, note } };
        [fields.label.value, fields.note.value] = [this.draft.review.label, this.draft.review.note];
        fields.label.placeholder = sound.original_label ?? sound.label ?? "";
      }
    }
    $("unreviewable").hidden = !sound || Boolean(store.hello.reviewToken) || !store.hello.live;
    if ((form.hidden = !this.draft)) return;
    const { review, sending, stored } = this.draft, failed = [...this.unstored.values()].find((one) => one.failed);
    for (const button of form.querySelectorAll("[data-verdict]")) button.ariaPressed = button.dataset.verdict === review.verdict;
    $("stored").className = failed ? "bad" : "hint";
    fill($("stored"), failed ? `Event ${failed.review.id} is not stored: ${failed.failed}.` : sending ? "Storing…" : stored ? "Stored." : "Keys: R, W, U to undo, L, N");
  }
}
