// Writes figures and dates. Each kind has a fixed number of decimals, so that a column lines up.

import { midnightOf } from "page/calendar.js";
import { store } from "page/store.js";

export const UNKNOWN = "–";
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
export const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const numberFormats = [0, 1, 2, 3].map(
  (decimals) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: decimals,
      maximumFractionDigits: decimals,
      signDisplay: "negative",
    }),
);

/** Say whether a figure is known. JSON holds an unknown one as null. */
export function isKnown(value) {
  return Number.isFinite(value);
}

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

export function number(value, decimals = 0) {
  if (!isKnown(value)) return UNKNOWN;
  return numberFormats[decimals].format(value).replace("-", "−");
}

export function kwh(value) {
  return `${number(value, 1)} kWh`;
}

export function kilowatts(watts) {
  return `${number(watts / 1000, 2)} kW`;
}

export function power(watts) {
  if (Math.abs(watts) < 1000) return `${number(watts)} W`;
  return `${number(watts / 1000, 1)} kW`;
}

export function money(value, decimals = 2) {
  if (!isKnown(value)) return UNKNOWN;
  const [before, after] = store.report.currencyAffixes;
  const sign = Number(value.toFixed(decimals)) < 0 ? "−" : "";
  return `${sign}${before}${number(Math.abs(value), decimals)}${after}`;
}

/** Write the price of a kWh, which may have a third decimal. */
export function price(value) {
  const isInCents = Math.abs(100 * value - Math.round(100 * value)) < 1e-6;
  return money(value, isInCents ? 2 : 3);
}

export function percent(share) {
  return `${number(100 * share)}%`;
}

export function duration(minutes) {
  if (minutes < 1) return `${number(60 * minutes)} s`;
  if (minutes < 90) return `${number(minutes)} min`;
  if (minutes < 48 * 60) return `${number(minutes / 60, 1)} h`;
  return `${number(minutes / (24 * 60), 1)} days`;
}

export function count(amount, noun) {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** Write minutes since midnight as "07:30". */
export function clock(minutes) {
  const whole = Math.round(minutes);
  const parts = [Math.floor(whole / 60) % 24, whole % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

export function weekday(date) {
  return WEEKDAYS[new Date(midnightOf(date)).getUTCDay()];
}

export function shortDate(date) {
  const [, month, day] = date.split("-").map(Number);
  return `${day} ${MONTHS[month - 1]}`;
}

export function dayName(date) {
  return `${weekday(date)} ${shortDate(date)}`;
}

export function dateRange(first, last) {
  const end = `${shortDate(last)} ${last.slice(0, 4)}`;
  if (first === last) return end;
  if (first.slice(0, 7) === last.slice(0, 7)) return `${Number(first.slice(8))} – ${end}`;
  if (first.slice(0, 4) === last.slice(0, 4)) return `${shortDate(first)} – ${end}`;
  return `${shortDate(first)} ${first.slice(0, 4)} – ${end}`;
}
