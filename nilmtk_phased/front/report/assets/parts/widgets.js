// Small pieces that several views share.

import { h } from "page/dom.js";
import * as format from "page/format.js";
import { icon } from "page/parts/icons.js";

/** Draw a card. `aside` stands opposite its title. */
export function card({ id, title, aside, className }, ...children) {
  return h(
    "section.card",
    { id, class: className },
    title && h("header", h("h3", title), aside),
    children,
  );
}

/** Give the style that paints a row: its own colour, or the theme's for its kind. */
export function paint(row) {
  return `--colour:${row.colour ?? `var(--${row.kind})`};`;
}

export function swatch(row) {
  return h("i.swatch", { style: paint(row) });
}

export function legend(rows) {
  return h(
    "ul.legend",
    rows.map((row) => h("li", swatch(row), row.name)),
  );
}

/** Draw figures under their labels. Each is [label, text], or false. */
export function facts(pairs, className = "") {
  const drawPair = ([label, text]) =>
    h("div", { "data-fact": label }, h("dt", label), h("dd", text));
  return h("dl.facts", { class: className }, pairs.filter(Boolean).map(drawPair));
}

/** Draw by how much a row differs from its usual kWh, if that is more than its days vary. */
export function changePill(row) {
  if (!row.changed) return null;
  const change = row.kwh - row.usualKwh;
  const title = `Usually ${format.kwh(row.usualKwh)}`;
  if (change > 0) return h("span.pill.worse", { title }, `▲ ${format.kwh(change)}`);
  return h("span.pill.better", { title }, `▼ ${format.kwh(-change)}`);
}

export function caution(...children) {
  return h("div.caution", icon("caution"), h("div", children));
}

export function disclosure(summary, ...children) {
  return h("details.more", { key: summary }, h("summary", summary), children);
}

/** Draw a table whose first column names each row. It scrolls sideways if it must. */
export function table({ id, head, rows, foot }) {
  const drawRow = ([name, ...cells]) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      cells.map((cell) => h("td", cell)),
    );
  const drawHeading = (heading) => h("th", { scope: "col" }, heading);
  return h(
    "div.scrolls",
    h(
      "table",
      { id },
      head && h("thead", h("tr", head.map(drawHeading))),
      h("tbody", rows.map(drawRow)),
      foot && h("tfoot", drawRow(foot)),
    ),
  );
}
