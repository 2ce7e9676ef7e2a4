// A ring of shares, with their total in the middle.

import { h } from "page/dom.js";
import * as format from "page/format.js";
import { hideTooltip, showTooltip } from "page/parts/tooltip.js";
import { paint } from "page/parts/widgets.js";

// Of the ring's length of 100.
const GAP = 0.4;

/** Draw rows by their `kwh`. A table beside it must give the same figures in words. */
export function ring(rows, totalKwh) {
  const positive = rows.filter((row) => row.kwh > 0);
  const whole = format.sum(positive.map((row) => row.kwh));
  let start = 0;
  const arcs = positive.map((row) => {
    const length = (100 * row.kwh) / whole;
    const lines = [{ row, text: format.kwh(row.kwh) }];
    const title = format.percent(row.percent / 100);
    const arc = h("circle", {
      cx: 50,
      cy: 50,
      r: 42,
      pathLength: 100,
      style: paint(row),
      "stroke-dasharray": `${Math.max(length - GAP, length / 2)} 100`,
      "stroke-dashoffset": -start,
      onpointermove: (event) => showTooltip(event.clientX, event.clientY, title, lines),
      onpointerleave: hideTooltip,
    });
    start += length;
    return arc;
  });
  return h(
    "div.ring",
    h("svg", { viewBox: "0 0 100 100", "aria-hidden": true }, arcs),
    h("p", h("b", format.number(totalKwh, 1)), h("span", "kWh used")),
  );
}
