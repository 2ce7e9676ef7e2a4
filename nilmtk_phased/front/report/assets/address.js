// Keeps the view, the period and the place within a view in the address, as in
// #timeline?period=week.2025-01-12&day=2025-01-09, so that reload and Back work.

import { redraw } from "page/store.js";

/** Give the address's `view` and its other parts, as texts. */
export function address() {
  const [view, query] = location.hash.slice(1).split("?");
  return { ...Object.fromEntries(new URLSearchParams(query)), view: view || "overview" };
}

/** Give the link to a view, in the period that is chosen. */
export function linkTo(view, parts = {}) {
  const entries = Object.entries({ period: address().period, ...parts });
  const given = entries.filter(([, value]) => value !== null && value !== undefined);
  return given.length ? `#${view}?${new URLSearchParams(given)}` : `#${view}`;
}

/** Give the link to this place with some parts changed. Null removes one. */
export function linkWith(changes) {
  const { view, ...parts } = address();
  return linkTo(view, { ...parts, ...changes });
}

/** Go to a link. Back returns from it. */
export function go(link) {
  history.pushState(null, "", link);
  redraw();
}

/** Change the address by a step that is too small for Back, such as a zoom. */
export function adjust(changes) {
  history.replaceState(null, "", linkWith(changes));
  redraw();
}
