// The vertical axis of a chart.

import { h } from "page/dom.js";
import * as format from "page/format.js";

const MOST_STEPS = 5;

/** Choose round ticks that take in zero and two values. `share` places a value from 0 to 1. */
export function axisFor(lowest, highest) {
  // A dip that could hardly be seen is not worth a step of the axis.
  const low = lowest < -0.02 * highest ? lowest : 0;
  const high = Math.max(highest, low < 0 ? 0 : 0.01);
  const rough = (high - low) / MOST_STEPS;
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude >= rough);
  const top = Math.ceil(high / step) * step;
  const lowestTick = Math.ceil(low / step) * step;
  const length = Math.round((top - lowestTick) / step) + 1;
  return {
    ticks: Array.from({ length }, (_, index) => lowestTick + index * step),
    decimals: Math.max(-Math.floor(Math.log10(step)), 0),
    share: (value) => (Math.max(value, low) - low) / (top - low),
  };
}

export function gridLines(axis, unit) {
  const lines = axis.ticks.map((tick) =>
    h(
      "div",
      { style: `bottom:${100 * axis.share(tick)}%`, class: Math.abs(tick) < 1e-9 ? "zero" : "" },
      h("span", format.number(tick, axis.decimals)),
    ),
  );
  return h("div.grid", { "aria-hidden": true }, lines, h("em", unit));
}
