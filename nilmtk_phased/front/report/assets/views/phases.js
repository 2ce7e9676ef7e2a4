// The highest quarter hour of the home and of each phase, what made it, and what hangs where.

import { linkTo } from "page/address.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { barChart } from "page/parts/bars.js";
import { card, paint, swatch, table } from "page/parts/widgets.js";
import { columnsOf, daysOf, rowsOf, sumOver } from "page/periods.js";
import { store } from "page/store.js";
import { linkToTime } from "page/views/timeline.js";

// Supplies are numbered as in `report.days.peaks`: the home, and then each phase.
const HOME = 0;
// An appliance hangs on a phase that has more than this share of it.
const LEAST_PHASE_SHARE = 0.005;
// An appliance with a smaller share of a peak is counted with everything else.
const LEAST_PEAK_SHARE = 0.02;
const EVERYTHING_ELSE = { name: "everything else", kind: "unexplained" };
const OWN_POWER = { name: "less your own power", kind: "sold" };
const OVERLAP = { name: "estimated too high", kind: "unexplained" };

export function phasesOf(row) {
  return store.report.phases.filter((_, phase) => row.wiring?.[phase] > LEAST_PHASE_SHARE);
}

/** Give a supply's highest quarter hour in a period, or null if none was read whole. */
export function highestPeak(period, supply) {
  return peakAmong(daysOf(period), supply);
}

function peakAmong(days, supply) {
  const { dates, peaks } = store.report.days;
  const { watts, minute } = peaks[supply];
  const read = days.filter((day) => format.isKnown(watts[day]));
  if (!read.length) return null;
  const day = read.reduce((highest, other) => (watts[other] > watts[highest] ? other : highest));
  return { supply, day, date: dates[day], minute: minute[day], watts: watts[day] };
}

/** List the { row, value } in watts that sum to a peak, the largest appliance first. */
function causesOf(peak) {
  const { rows, days, hasOwnPower } = store.report;
  const { appliances, used } = days.peaks[peak.supply];
  const shareOf = (row) => (peak.supply === HOME ? 1 : (row.wiring?.[peak.supply - 1] ?? 0));
  const causes = appliances
    .map((watts, index) => ({ row: rows[index], value: watts[peak.day] * shareOf(rows[index]) }))
    .filter(({ value }) => value > 0 && value >= LEAST_PEAK_SHARE * peak.watts)
    .sort((a, b) => b.value - a.value);
  const ownWatts = peak.supply === HOME && hasOwnPower ? used[peak.day] - peak.watts : 0;
  const rest = peak.watts + ownWatts - format.sum(causes.map(({ value }) => value));
  if (rest >= 0) causes.push({ row: EVERYTHING_ELSE, value: rest });
  else causes.push({ row: hasOwnPower && !ownWatts ? OWN_POWER : OVERLAP, value: rest });
  causes.push({ row: OWN_POWER, value: -ownWatts });
  return causes.filter(({ value }) => Math.abs(value) >= 5);
}

export function phasesView(period) {
  const { phases } = store.report;
  if (phases.length === 1) return homeCard(period);
  return [
    homeCard(period),
    h(
      "div.cards.phases",
      phases.map((_, phase) => phaseCard(period, phase)),
    ),
    wiringCard(period),
  ];
}

function peakName() {
  const { peakMinutes } = store.report.days;
  return peakMinutes === 15 ? "quarter hour" : format.duration(peakMinutes);
}

function homeCard(period) {
  const source = store.report.hasOwnPower ? " from the grid" : "";
  const columns = columnsOf(period).map((column) => {
    const peak = peakAmong(column.days, HOME);
    if (!peak) return { ...column, days: [], parts: [] };
    const parts = causesOf(peak).map(({ row, value }) => ({ row, value: value / 1000 }));
    return { ...column, parts, link: linkToPeak(peak), note: format.clock(peak.minute) };
  });
  return card(
    { id: "peak" },
    h(
      "div.halves",
      h(
        "div.stack",
        h("h3", `The home's highest ${peakName()}${source}`),
        peakDetails(highestPeak(period, HOME)),
      ),
      h(
        "div.stack",
        h("h3", columns[0].isWeekly ? "Each week's highest" : "Each day's highest"),
        barChart({ columns, unit: "kW", decimals: 2 }),
      ),
    ),
  );
}

function linkToPeak(peak) {
  const phase = store.report.phases[peak.supply - 1];
  return linkToTime(peak.date, peak.minute, store.report.days.peakMinutes, { phase });
}

function peakDetails(peak) {
  if (!peak) return h("p.muted", `No whole ${peakName()} was read in these days.`);
  const causes = causesOf(peak);
  const end = peak.minute + store.report.days.peakMinutes;
  const when = `${format.dayName(peak.date)}, ${format.clock(peak.minute)} to ${format.clock(end)}`;
  const segment = ({ row, value }) => value > 0 && h("i", { style: `${paint(row)}flex:${value}` });
  const line = ({ row, value }) => [
    h(
      "span.named",
      swatch(row),
      h("span.name", row.name),
      row.suggestion && h("small", `${row.suggestion}?`),
    ),
    format.kilowatts(value),
  ];
  return [
    h("div", h("p.figure", format.kilowatts(peak.watts)), h("a", { href: linkToPeak(peak) }, when)),
    h("div.split", causes.map(segment)),
    table({ rows: causes.map(line) }),
  ];
}

function phaseCard(period, phase) {
  const { phases, days } = store.report;
  const energies = days.phaseKwh.map((kwh) => sumOver(daysOf(period), kwh));
  const hasShares = energies.every((kwh) => kwh >= 0) && format.sum(energies) > 0;
  const share = hasShares ? `, ${format.percent(energies[phase] / format.sum(energies))}` : "";
  return card(
    {
      id: `phase-${phase + 1}`,
      title: `${phases[phase]}: highest ${peakName()}`,
      aside: h("span.muted", format.kwh(energies[phase]) + share),
    },
    peakDetails(highestPeak(period, phase + 1)),
  );
}

function wiringCard(period) {
  const { phases, ownPowerIsMeasured } = store.report;
  const appliances = rowsOf(period).filter((row) => row.kind === "appliance");
  if (!appliances.length) return null;
  const cell = (row, phase) => {
    if (!row.wiring) return h("span.muted", "unknown");
    const share = row.wiring[phase];
    if (share <= LEAST_PHASE_SHARE) return h("span.tap");
    return h("span.tap.on", { style: paint(row) }, h("b", format.percent(share)));
  };
  const line = (row) => [
    h(
      "span.named",
      swatch(row),
      h("a.name", { href: linkTo("appliances", { appliance: row.name }) }, row.name),
    ),
    ...phases.map((_, phase) => cell(row, phase)),
  ];
  return card(
    { title: "What hangs on each phase" },
    table({ id: "wiring", head: ["", ...phases], rows: appliances.map(line) }),
    ownPowerIsMeasured &&
      h("p.note", "A phase's figures are of all that it used, your own power included."),
  );
}
