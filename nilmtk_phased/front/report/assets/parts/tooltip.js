// The one tooltip of the page, which lists what is under the pointer in a chart.

import { h, patch } from "page/dom.js";
import { swatch } from "page/parts/widgets.js";

const MARGIN = 14;
const tooltip = document.body.appendChild(document.createElement("div"));
tooltip.id = "tooltip";
tooltip.hidden = true;
addEventListener("scroll", hideTooltip, { passive: true });

/** Show a title and lines of { row, label, text } beside a point of the window. */
export function showTooltip(x, y, title, lines) {
  const drawLine = ({ row, label, text }) =>
    h("div", h("span", row && swatch(row), label ?? row.name), h("b", text));
  patch(tooltip, [h("strong", title), lines.map(drawLine)]);
  tooltip.hidden = false;
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const fitsRight = x + 2 * MARGIN + width < innerWidth;
  const left = fitsRight ? x + MARGIN : x - MARGIN - width;
  tooltip.style.left = `${Math.max(left, 0)}px`;
  tooltip.style.top = `${Math.max(Math.min(y - height / 2, innerHeight - height - MARGIN), 0)}px`;
}

export function hideTooltip() {
  tooltip.hidden = true;
}
