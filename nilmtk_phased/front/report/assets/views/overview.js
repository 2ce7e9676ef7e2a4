// The overview: the period's cost against the usual, its days, its shares, the bill, what to do.

import { linkTo } from "page/address.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { barChart } from "page/parts/bars.js";
import { icon } from "page/parts/icons.js";
import { ring } from "page/parts/ring.js";
import {
  card,
  caution,
  changePill,
  disclosure,
  facts,
  legend,
  swatch,
  table,
} from "page/parts/widgets.js";
import { columnsOf, rowsOf, sumOver } from "page/periods.js";
import { store } from "page/store.js";
import { loadsToName } from "page/views/appliances.js";
import { billCard } from "page/views/bill.js";
import { highestPeak } from "page/views/phases.js";

const BOUGHT = { name: "bought", kind: "bought" };
const SOLD = { name: "sold", kind: "sold" };
// A smaller difference from the usual is not worth a figure.
const LEAST_CHANGE = 0.03;
const TIP_VIEWS = { move: "appliances", name: "appliances", explain: "timeline" };

export function overview(period) {
  return [
    store.editor?.firstSteps() || namingPrompt(),
    h(
      "div.columns",
      h("div.stack", headlineCard(period), sharesCard(period)),
      h("div.stack", billCard(period), gridCard(period), tipsCard(period)),
    ),
    store.report.notes.map((note) => caution(note)),
  ];
}

function namingPrompt() {
  const loads = loadsToName();
  if (!loads.length) return null;
  const share = format.sum(loads.map((load) => load.kwh)) / store.report.periods.at(-1).kwh;
  const verb = loads.length === 1 ? "has" : "have";
  return h(
    "div.prompt",
    icon("name"),
    h(
      "p",
      h("b", `${format.count(loads.length, "large load")} ${verb} no name yet. `),
      `That is ${format.percent(share)} of all that you used.`,
    ),
    h("a.button.primary", { href: linkTo("appliances") }, store.editor ? "Name them" : "See them"),
  );
}

function headlineCard(period) {
  const { hasOwnPower } = store.report;
  const isPriced = format.isKnown(period.paid) && period.unpricedKwh < period.kwh;
  let headline = { label: "Used", value: period.kwh, usual: period.usualKwh, write: format.kwh };
  if (isPriced) {
    const label = hasOwnPower ? "Paid for power from the grid" : "Cost of the power used";
    headline = { label, value: period.paid, usual: period.usualPaid, write: format.money };
  }
  const peak = highestPeak(period, 0);
  let figures = [
    isPriced && ["Used", format.kwh(period.kwh)],
    ["Always on", format.power(period.rows.at(-2).watts)],
    peak && ["Peak", format.kilowatts(peak.watts)],
  ];
  if (hasOwnPower) {
    figures = [
      isPriced && ["Used", format.kwh(period.kwh)],
      ["Bought", format.kwh(period.bought)],
      ["Sold", format.kwh(period.sold)],
    ];
  }
  return card(
    { id: "headline" },
    h(
      "div.headline",
      h(
        "div",
        h("h3", headline.label),
        h("p.figure", headline.write(headline.value)),
        comparison(headline),
      ),
      facts(figures, "large"),
    ),
    daysChart(period),
    period.unpricedKwh > 0 &&
      caution(
        `${format.kwh(period.unpricedKwh)} had no price, and are in no cost. `,
        store.report.pricing.unpriced,
      ),
  );
}

function comparison({ value, usual, write }) {
  if (!(usual > 0)) return h("p.muted", "No earlier days to compare with");
  const change = value / usual - 1;
  let pill = h("span.pill", "As usual");
  if (change >= LEAST_CHANGE) pill = h("span.pill.worse", `▲ ${format.percent(change)} more`);
  if (change <= -LEAST_CHANGE) pill = h("span.pill.better", `▼ ${format.percent(-change)} less`);
  return h("p.comparison", pill, h("span.muted", `usually ${write(usual)}`));
}

function daysChart(period) {
  const { days } = store.report;
  const rows = rowsOf(period);
  const stacked = [rows.at(-2), ...rows.slice(0, -2), rows.at(-1)];
  const columns = columnsOf(period).map((column) => ({
    ...column,
    parts: stacked.map((row) => ({ row, value: sumOver(column.days, days.kwh[row.index]) })),
  }));
  const { isWeekly } = columns[0];
  const usual = ((isWeekly ? 7 : 1) * period.usualKwh) / period.daysRead;
  const reference = usual > 0 ? { value: usual, label: "usual" } : null;
  const figuresOf = (row) => [
    row.name,
    ...columns.map((column) => format.number(sumOver(column.days, days.kwh[row.index]), 1)),
  ];
  const head = ["kWh", ...columns.map((column) => column.title)];
  return [
    barChart({ id: "days", columns, unit: "kWh", reference }),
    disclosure(
      isWeekly ? "Each week in figures" : "Each day in figures",
      table({ head, rows: stacked.map(figuresOf) }),
    ),
  ];
}

function sharesCard(period) {
  const { pricing, hasOwnPower } = store.report;
  const rows = rowsOf(period).filter((row) => row.kwh || row.cost);
  const isUnexplained = (row) => Number(row.kind === "unexplained");
  rows.sort((a, b) => isUnexplained(a) - isUnexplained(b) || b.kwh - a.kwh);
  const cells = (name, share, kwh, cost) => [
    name,
    h("span.muted", format.percent(share)),
    format.number(kwh, 1),
    ...(pricing ? [format.money(cost)] : []),
  ];
  return card(
    { id: "shares", title: "Where it went" },
    h(
      "div.shares",
      ring(rows, period.kwh),
      table({
        id: "totals",
        head: ["", "Share", "kWh", ...(pricing ? [hasOwnPower ? "Value" : "Cost"] : [])],
        rows: rows.map((row) => cells(rowName(row), row.percent / 100, row.kwh, row.cost)),
        foot: cells("Total", 1, period.kwh, period.cost),
      }),
    ),
    hasOwnPower && h("p.note", ownPowerNote()),
  );
}

function rowName(row) {
  let name = h("span.name", row.name);
  if (row.kind === "appliance") {
    name = h("a.name", { href: linkTo("appliances", { appliance: row.name }) }, row.name);
  }
  const suggestion = row.suggestion && h("small", `${row.suggestion}?`);
  return h("span.named", swatch(row), name, suggestion, changePill(row));
}

function ownPowerNote() {
  const { pricing, ownPowerIsMeasured } = store.report;
  const sentences = ["This is all that the home used, bought or of its own making."];
  if (!ownPowerIsMeasured) sentences.push("Your own power is estimated from the mains.");
  if (pricing?.ownPrice === null) {
    sentences.push("It is valued as if you had bought it, so the total is more than you paid.");
  } else if (pricing) {
    sentences.push(`Your own power is priced at ${format.price(pricing.ownPrice)} a kWh.`);
  }
  return sentences.join(" ");
}

function gridCard(period) {
  const { days, hasOwnPower } = store.report;
  if (!hasOwnPower) return null;
  const columns = columnsOf(period).map((column) => ({
    ...column,
    parts: [
      { row: BOUGHT, value: sumOver(column.days, days.bought) },
      { row: SOLD, value: -sumOver(column.days, days.sold) },
    ],
  }));
  const ownShare = Math.max(1 - period.bought / period.kwh, 0);
  const credit = period.credit > 0 && ` What you sold earned ${format.money(period.credit)}.`;
  return card(
    { id: "grid", title: "Bought and sold", aside: legend([BOUGHT, SOLD]) },
    barChart({ columns, unit: "kWh", hasTotal: false }),
    h("p.note", `Your own power covered ${format.percent(ownShare)} of your use.`, credit),
  );
}

function tipsCard(period) {
  if (!period.tips.length) return null;
  const drawTip = (tip) => {
    const view = TIP_VIEWS[tip.kind];
    const title = view
      ? h("a", { href: linkTo(view, { appliance: tip.appliance }) }, tip.title)
      : tip.title;
    return h(
      "li",
      { "data-tip": tip.kind },
      icon(tip.kind),
      h("div", h("h4", title), h("p", tip.text)),
    );
  };
  return card({ id: "tips", title: "What to do" }, h("ul.tips", period.tips.map(drawTip)));
}
