// Forms that lose nothing. What is typed is kept as a draft until it is saved, and a refusal is
// shown beside its field.

import { h } from "page/dom.js";
import { redraw, store } from "page/store.js";

const DRAFTS_KEY = `drafts ${location.pathname}`;
const drafts = new Map(readStoredDrafts());
const refusals = new Map();
const beingSent = new Set();

/** Why an edit was not made. `field` names the field at fault, and `choices` are ways to go on. */
export class Refusal extends Error {
  constructor(cause, field = "", choices = []) {
    super(cause);
    this.field = field;
    this.choices = choices;
  }
}

/** One form, or one lone button. Its state outlives any redrawing, as it is kept by its name. */
export class Form {
  /** `saved` holds what each field shows while it has no draft. */
  constructor(name, saved = {}) {
    this.id = encodeURIComponent(name);
    this.saved = saved;
    this.shownFields = new Set();
  }

  get refusal() {
    return refusals.get(this.id);
  }

  get isChanged() {
    return Object.keys(drafts.get(this.id) ?? {}).length > 0;
  }

  get(field) {
    return drafts.get(this.id)?.[field] ?? this.saved[field] ?? "";
  }

  set(changes) {
    drafts.set(this.id, { ...drafts.get(this.id), ...changes });
    refusals.delete(this.id);
    storeDrafts();
    redraw();
  }

  reset() {
    drafts.delete(this.id);
    refusals.delete(this.id);
    storeDrafts();
    redraw();
  }

  idOf(field) {
    return `${this.id}-${field}`;
  }

  /** Make an edit, unless one is under way. The draft is dropped only if it succeeds. */
  async send(edit) {
    if (beingSent.has(this.id)) return;
    const sentDraft = drafts.get(this.id);
    beingSent.add(this.id);
    refusals.delete(this.id);
    store.pending += 1;
    redraw();
    try {
      await edit();
      if (drafts.get(this.id) === sentDraft) drafts.delete(this.id);
      storeDrafts();
    } catch (error) {
      refusals.set(this.id, error);
    }
    beingSent.delete(this.id);
    store.pending -= 1;
    redraw();
    this.revealRefusal();
  }

  revealRefusal() {
    if (!this.refusal) return;
    document.getElementById(this.idOf(this.refusal.field))?.focus();
    document.getElementById(this.idOf("refusal"))?.scrollIntoView({ block: "nearest" });
  }

  /** Draw the form. A refusal that names none of its fields comes last. */
  draw(className, edit, ...children) {
    const onsubmit = (event) => {
      event.preventDefault();
      this.send(edit);
    };
    const attributes = { id: this.id, class: className, novalidate: true, onsubmit };
    return h("form", attributes, children, this.otherRefusal());
  }

  /** Draw a labelled input. `options` are a `hint` and any attributes of the input. */
  input(field, label, options = {}) {
    const oninput = (event) => this.set({ [field]: event.target.value });
    return this.labelled(field, label, { value: String(this.get(field)), oninput, ...options });
  }

  /** Draw a labelled input whose `value` and `oninput` the caller gives. */
  labelled(field, label, { hint, ...attributes }) {
    const isRefused = this.refusal?.field === field;
    const input = h("input", {
      id: this.idOf(field),
      name: field,
      autocomplete: "off",
      "aria-invalid": isRefused,
      "aria-describedby": isRefused ? this.idOf("refusal") : null,
      ...attributes,
    });
    return h(
      "div.field",
      { key: field },
      h("label", { for: this.idOf(field) }, label),
      input,
      this.refusalOf(field) || (hint && h("small", hint)),
    );
  }

  /** Draw the refusal if it is about this field. */
  refusalOf(field) {
    this.shownFields.add(field);
    return this.refusal?.field === field && this.refusalNote();
  }

  otherRefusal() {
    return this.refusal && !this.shownFields.has(this.refusal.field) && this.refusalNote();
  }

  refusalNote() {
    return h("p.refusal", { id: this.idOf("refusal"), role: "alert" }, this.refusal.message);
  }

  submitButton(label) {
    const onclick = (event) => {
      if (isRepeatClick(event)) event.preventDefault();
    };
    return h("button.primary", { onclick, "aria-busy": beingSent.has(this.id) }, label);
  }

  /** Draw a button that makes an edit. */
  button(label, edit, attributes = {}) {
    const onclick = (event) => {
      if (!isRepeatClick(event)) this.send(edit);
    };
    return h("button", { type: "button", onclick, ...attributes }, label);
  }
}

/** Draw a lone button that makes an edit, with any refusal beside it. */
export function editButton(name, label, edit, attributes = {}) {
  const form = new Form(name);
  return [form.button(label, edit, { id: form.id, ...attributes }), form.otherRefusal()];
}

// By the second click of a double click, another button may have moved under the pointer.
function isRepeatClick(event) {
  return event.detail > 1;
}

// A browser may forbid storage. Drafts then last until the page is reloaded.
function readStoredDrafts() {
  try {
    return JSON.parse(sessionStorage.getItem(DRAFTS_KEY));
  } catch {
    return [];
  }
}

function storeDrafts() {
  try {
    sessionStorage.setItem(DRAFTS_KEY, JSON.stringify([...drafts]));
  } catch {
    // See readStoredDrafts.
  }
}
