// A chart of stacked bars, one for each day or week.

import { h } from "page/dom.js";
import * as format from "page/format.js";
import { axisFor, gridLines } from "page/parts/axis.js";
import { hideTooltip, showTooltip } from "page/parts/tooltip.js";
import { paint } from "page/parts/widgets.js";

const MOST_LABELS = 7;
const ARROW_STEPS = { ArrowLeft: "previousElementSibling", ArrowRight: "nextElementSibling" };

/**
 * Draw the chart.
 * `columns` are those of `columnsOf`, each with its `parts`, { row, value }, from the bottom up.
 * A column may have a `sign` to show over it, and a `note` that says what the sign means.
 * `reference` is a { value, label } to draw as a line. `hasTotal` is whether the parts add up.
 */
export function barChart({ id, columns, unit, decimals = 1, reference, hasTotal = true }) {
  const tops = columns.map((column) => extent(column, 1));
  const bottoms = columns.map((column) => extent(column, -1));
  const axis = axisFor(Math.min(...bottoms), Math.max(...tops, reference?.value ?? 0));
  const labelEvery = Math.ceil(columns.length / MOST_LABELS);
  const firstRead = columns.find((column) => column.days.length);
  const write = (value) => `${format.number(value, decimals)} ${unit}`;

  const bars = columns.map((column, index) => {
    const isLabelled = index % labelEvery === 0;
    const label = isLabelled && h("span.label", column.label);
    if (!column.days.length) return h("span.bar", { title: `${column.title}: no readings` }, label);
    const lines = tooltipLines(column, write, hasTotal);
    const title = [column.title, column.note, column.isPartial && "partly read"];
    const heading = title.filter(Boolean).join(", ");
    const show = (event) => {
      const box = event.currentTarget.getBoundingClientRect();
      showTooltip(box.left + box.width / 2, box.top + box.height / 2, heading, lines);
    };
    const attributes = {
      href: column.link,
      class: column.isPartial ? "partial" : "",
      tabindex: column === firstRead ? 0 : -1,
      "aria-label": `${heading}: ${lines.map(spoken).join(", ")}`,
      onpointerenter: show,
      onfocus: show,
      onpointerleave: hideTooltip,
      onblur: hideTooltip,
      onkeydown: moveFocus,
    };
    const sign =
      column.sign && h("b", { style: `bottom:${100 * axis.share(tops[index])}%` }, column.sign);
    return h("a.bar", attributes, segments(column, axis), sign, label);
  });

  const line =
    reference &&
    h(
      "div.reference",
      { style: `bottom:${100 * axis.share(reference.value)}%` },
      h("span", reference.label),
    );
  const density = columns.length > 7 ? "dense" : "";
  return h(
    "div.chart",
    { id },
    gridLines(axis, unit),
    h("div.bars", { class: density }, bars),
    line,
  );
}

/** Sum a column's parts on one side of zero. */
function extent(column, sign) {
  return format.sum(column.parts.map(({ value }) => value).filter((value) => value * sign > 0));
}

function segments(column, axis) {
  let above = 0;
  let below = 0;
  return column.parts.map(({ row, value }) => {
    if (!value) return null;
    const start = value > 0 ? above : below + value;
    if (value > 0) above += value;
    else below += value;
    const bottom = axis.share(start);
    const height = axis.share(start + Math.abs(value)) - bottom;
    return h("i", { style: `${paint(row)}bottom:${100 * bottom}%;height:${100 * height}%` });
  });
}

function tooltipLines(column, write, hasTotal) {
  const parts = column.parts.filter(({ value }) => write(value) !== write(0) || !hasTotal);
  const lines = parts.map(({ row, value }) => ({
    row,
    text: write(hasTotal ? value : Math.abs(value)),
  }));
  if (!hasTotal) return lines;
  const total = format.sum(column.parts.map(({ value }) => value));
  return [...lines.reverse(), { label: "Total", text: write(total) }];
}

function spoken({ row, label, text }) {
  return `${label ?? row.name} ${text}`;
}

// A chart is one stop for the Tab key. The arrows move within it.
function moveFocus(event) {
  const sibling = ARROW_STEPS[event.key];
  if (!sibling) return;
  let bar = event.currentTarget[sibling];
  while (bar && !bar.href) bar = bar[sibling];
  bar?.focus();
  event.preventDefault();
}
