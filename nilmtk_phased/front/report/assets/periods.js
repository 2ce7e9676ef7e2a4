// Finds the period that the address names, and cuts it into the columns of a chart.

import { address, linkTo } from "page/address.js";
import { datesBetween } from "page/calendar.js";
import * as format from "page/format.js";
import { store } from "page/store.js";

// A longer period is charted by the week.
const MOST_DAYS = 62;
// The share of a column's time that must have been read for it to count as whole.
const WHOLE = 0.9;

/** Give a period's name in the address. The last seven days need none, as they move on. */
export function idOf(period) {
  if (period === store.report.periods[0]) return null;
  if (period.kind === "all") return "all";
  return `${period.kind}.${period.last}`;
}

/** Give the week, month or bill that holds a date, if there is one. */
export function periodAround(kind, date) {
  const holdsDate = (period) => period.first <= date && date <= period.last;
  const ofKind = store.report.periods.filter((period) => period.kind === kind);
  return kind === "all" ? ofKind[0] : ofKind.find(holdsDate);
}

export function chosenPeriod() {
  const [kind, date] = (address().period ?? "").split(".");
  return periodAround(kind, date) ?? store.report.periods[0];
}

/** Give each row of the report together with its figures in a period. */
export function rowsOf(period) {
  return store.report.rows.map((row, index) => ({ ...row, ...period.rows[index], index }));
}

/** Give the places of a period's days in the lists of `report.days`. */
export function daysOf(period) {
  const [start, stop] = period.days;
  return Array.from({ length: stop - start }, (_, offset) => start + offset);
}

/** Sum a list of `report.days` over some of its places. */
export function sumOver(days, values) {
  return format.sum(days.map((day) => values[day]));
}

/**
 * Cut a period into days, or into weeks if it is long.
 * Each column has its `days` that were read, a `label`, a `title`, a `link` and `isPartial`.
 */
export function columnsOf(period) {
  const dates = datesBetween(period.first, period.last);
  const places = new Map(daysOf(period).map((day) => [store.report.days.dates[day], day]));
  const isWeekly = dates.length > MOST_DAYS;
  const size = isWeekly ? 7 : 1;
  const columns = [];
  for (let stop = dates.length; stop > 0; stop -= size) {
    const own = dates.slice(Math.max(stop - size, 0), stop);
    const days = own.filter((date) => places.has(date)).map((date) => places.get(date));
    const [first] = own;
    columns.unshift({
      days,
      label: dates.length <= 7 ? format.weekday(first) : format.shortDate(first),
      title: isWeekly ? format.dateRange(first, own.at(-1)) : format.dayName(first),
      link: linkTo("timeline", { day: store.report.days.dates[days[0]] }),
      isPartial: sumOver(days, store.report.days.read) < WHOLE * size,
      isWeekly,
    });
  }
  return columns;
}
