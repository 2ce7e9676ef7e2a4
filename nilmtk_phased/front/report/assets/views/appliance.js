// What is known of one appliance in a period: how it runs, and how sure its figure is.

import { linkTo } from "page/address.js";
import { dateOf, MINUTE, midnightOf } from "page/calendar.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { barChart } from "page/parts/bars.js";
import { facts } from "page/parts/widgets.js";
import { columnsOf, daysOf, sumOver } from "page/periods.js";
import { store } from "page/store.js";
import { bytesOf } from "page/traces.js";
import { phasesOf } from "page/views/phases.js";
import { linkToTime } from "page/views/timeline.js";

const TRUST = {
  metered: { label: "metered", dots: "◆", meaning: "It is read from the circuit's own meter." },
  high: {
    label: "high trust",
    dots: "●●●",
    meaning: "It was close on readings of this home that the model had not seen.",
  },
  medium: {
    label: "medium trust",
    dots: "●●○",
    meaning: "It shows clearly, but part of it may be missed or be another machine's.",
  },
  low: {
    label: "low trust",
    dots: "●○○",
    meaning: "It shows only faintly, or is mixed with others. Take it as a hint.",
  },
  guess: { label: "a guess", dots: "○○○", meaning: "The mains alone seldom show this type well." },
  unknown: { label: "unchecked", dots: "?", meaning: "There was nothing to check it against." },
};
const METERED_SIGN = "◆";

export function trustChip(row) {
  const { label, dots, meaning } = TRUST[row.trust];
  const attributes = { title: meaning, "data-trust": row.trust };
  return h(
    "span.trust",
    attributes,
    h("span", { "aria-hidden": true }, dots),
    h("span.words", label),
  );
}

/** Draw what an appliance draws, how long, how often and when, with a few of its uses. */
export function habits(row, period) {
  const wiring = store.report.phases.length > 1 && ["On", phasesOf(row).join(" + ") || "unknown"];
  if (!row.minutes)
    return [
      facts([wiring]),
      h("p.muted", "No use of it was seen in these days."),
      earlierUses(row),
    ];
  const daily = row.uses / period.daysRead;
  let often = `${format.number(daily, daily < 10 ? 1 : 0)}× a day`;
  if (daily < 1) often = `${format.number(7 * daily, 1)}× a week`;
  return [
    facts([
      ["Draws", format.power(row.watts)],
      ["For", format.duration(row.minutes / Math.max(row.uses, 1))],
      ["Runs", row.uses ? often : "throughout"],
      wiring,
    ]),
    hoursChart(row),
    sketches(row, row.sketches),
  ];
}

// A load that rests in this period can still be recognised by its other uses.
function earlierUses(row) {
  return sketches(row, store.report.periods.at(-1).rows[row.index].sketches);
}

function hoursChart(row) {
  const heights = [...bytesOf(row.hours)];
  const busiest = heights.indexOf(Math.max(...heights));
  const label = `Its energy by the hour of the day. The most is from ${format.clock(60 * busiest)}.`;
  return h(
    "div.hours",
    { role: "img", "aria-label": label },
    h(
      "div",
      heights.map((height) => h("i", { style: `height:${height}%` })),
    ),
    h(
      "p",
      ["00:00", "06:00", "12:00", "18:00", "24:00"].map((hour) => h("span", hour)),
    ),
  );
}

function sketches(row, uses) {
  const drawUse = (use) => {
    const date = dateOf(use.start);
    const minute = (use.start - midnightOf(date)) / MINUTE;
    return h(
      "a",
      { href: linkToTime(date, minute, use.minutes, { appliance: row.name }) },
      h(
        "svg",
        { viewBox: "0 0 60 100", preserveAspectRatio: "none", "aria-hidden": true },
        h("path.mains", { d: outline(use.mains) }),
        h("path.load", { d: outline(use.load) }),
      ),
      h("span", format.dayName(date)),
      h("span", `${format.clock(minute)}, ${format.duration(use.minutes)}`),
    );
  };
  return uses.length > 0 && h("div.sketches", uses.map(drawUse));
}

function outline(packedHeights) {
  const steps = [...bytesOf(packedHeights)].map((height) => `V${100 - height}h1`);
  return `M0 100${steps.join("")}V100z`;
}

/** Draw an appliance's figures with their range, its trust, and its days. */
export function certainty(row, period) {
  const { label, meaning } = TRUST[row.trust];
  const hasRange = row.trust !== "metered" && format.isKnown(row.low) && row.high > row.low;
  const guide = hasRange && row.rangeIsGuide && " The range is a fixed guide, from other homes.";
  const isCompared = row.trust !== "metered" && format.isKnown(row.meteredKwh);
  return [
    facts([
      ["Used", format.kwh(row.kwh)],
      hasRange && ["Likely range", `${format.number(row.low, 1)} to ${format.kwh(row.high)}`],
      hasRange && row.cost > 0 && row.kwh > 0 && ["Likely cost", costRange(row)],
      isCompared && ["Its meter read", format.kwh(row.meteredKwh)],
      format.isKnown(row.usualKwh) && ["Usually", format.kwh(row.usualKwh)],
      format.isKnown(row.dearestShare) && ["In dearest hours", format.percent(row.dearestShare)],
    ]),
    h("p.note", h("b", `${label[0].toUpperCase()}${label.slice(1)}. `), meaning, guide),
    daysChart(row, period),
    meteredDaysNote(row, period),
  ];
}

function costRange(row) {
  const price = row.cost / row.kwh;
  return `${format.money(row.low * price)} to ${format.money(row.high * price)}`;
}

function daysChart(row, period) {
  const { days } = store.report;
  const columns = columnsOf(period).map((column) => {
    const isMetered = column.days.every((day) => days.metered[row.index][day]);
    return {
      ...column,
      link: linkTo("timeline", { day: days.dates[column.days[0]], appliance: row.name }),
      parts: [{ row, value: sumOver(column.days, days.kwh[row.index]) }],
      sign: isMetered && METERED_SIGN,
      note: isMetered ? "metered" : "estimated",
    };
  });
  return barChart({ columns, unit: "kWh", decimals: 2, hasTotal: false });
}

function meteredDaysNote(row, period) {
  const days = daysOf(period);
  const metered = sumOver(days, store.report.days.metered[row.index]);
  if (!metered) return null;
  const others = metered < days.length && " The others are estimated.";
  return h(
    "p.note",
    `${METERED_SIGN} Metered on ${metered} of ${format.count(days.length, "day")}.`,
    others,
  );
}
