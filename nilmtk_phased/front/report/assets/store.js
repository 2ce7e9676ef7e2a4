// All that the page shows. Whoever changes it calls `redraw`.

export const store = {
  /** The figures, as `Document.data` gives them, or null while there are no readings. */
  report: null,
  /** The marked uses: { name, start, end }, with ISO times on the home's clock. */
  marks: [],
  /** The forms that change a home, from editing/served.js. The offline page has none. */
  editor: null,
  /** Saves and removes marks: { add, remove, footer }. */
  marking: null,
  /** Gives a promise of the packed watts that hold an ISO date. */
  fetchTraces: null,
  /** How many requests are under way. */
  pending: 0,
};

let draw = () => {};

export function drawWith(drawPage) {
  draw = drawPage;
}

export function redraw() {
  draw();
}
