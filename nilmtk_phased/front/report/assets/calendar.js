// Dates are ISO texts and times are milliseconds, both on the home's wall clock. They are handled
// as if they were UTC, so that the browser's own time zone plays no part.

export const MINUTE = 60_000;
export const DAY_MINUTES = 1440;
export const DAY = DAY_MINUTES * MINUTE;

export function midnightOf(date) {
  return Date.parse(date);
}

export function dateOf(time) {
  return new Date(time).toISOString().slice(0, 10);
}

export function addDays(date, days) {
  return dateOf(midnightOf(date) + days * DAY);
}

/** List the dates from `first` to `last`, with both. */
export function datesBetween(first, last) {
  const length = (midnightOf(last) - midnightOf(first)) / DAY + 1;
  return Array.from({ length }, (_, days) => addDays(first, days));
}

/** Read an ISO time as it stands on the clock, whatever its offset. */
export function wallClockOf(isoTime) {
  return Date.parse(`${isoTime.slice(0, 16).replace(" ", "T")}Z`);
}

/** Write a time with the offset from UTC that held then. `offsets` are [from, minutes] pairs. */
export function isoTimeOf(time, offsets) {
  const text = new Date(time).toISOString().slice(0, 19);
  if (!offsets.length) return text;
  const [, minutes] = offsets.findLast(([from]) => from <= time) ?? offsets[0];
  const size = new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16);
  return `${text}${minutes < 0 ? "-" : "+"}${size}`;
}

/** Give the minutes since midnight of a text such as "07:30". */
export function minutesOf(clockText) {
  const [hours, minutes] = clockText.split(":").map(Number);
  return 60 * hours + minutes;
}
