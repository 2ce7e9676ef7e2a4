// Unpacks the watts of one day for the timeline. `traces.py` packs them.

import { MINUTE, midnightOf } from "page/calendar.js";
import { redraw, store } from "page/store.js";

const NO_READING = -(2 ** 31);
const LOADING = { isLoading: true };
let traces = new Map();
let earlierTraces = new Map();

/**
 * Give a day's watts, and fetch them if need be. The result is one of:
 * { start, step, mains, estimate, truth }, with minutes, and maps from names to watts;
 * { isLoading }; { error }; or null if the day has no readings.
 */
export function traceOf(date) {
  if (!traces.has(date)) {
    traces.set(date, earlierTraces.get(date) ?? LOADING);
    load(date, traces);
  }
  return traces.get(date);
}

/** Fetch each day again when it is next shown. Until it comes, the old one stays in view. */
export function expireTraces() {
  earlierTraces = traces;
  traces = new Map();
}

async function load(date, destination) {
  store.pending += 1;
  try {
    const { columns, days } = await store.fetchTraces(date);
    destination.set(date, days[date] ? await unpack(columns, days[date], date) : null);
  } catch (error) {
    destination.set(date, { error: error.message });
  }
  store.pending -= 1;
  redraw();
}

export function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

async function unpack(columns, day, date) {
  const stream = new Blob([bytesOf(day.watts)]).stream();
  const inflated = new Response(stream.pipeThrough(new DecompressionStream("deflate")));
  const bytes = new Uint8Array(await inflated.arrayBuffer());
  const size = bytes.length / 4;
  const values = new Float64Array(size);
  for (let index = 0; index < size; index += 1) {
    let watts = 0;
    for (let plane = 0; plane < 4; plane += 1) watts |= bytes[plane * size + index] << (8 * plane);
    values[index] = watts === NO_READING ? Number.NaN : watts;
  }
  const trace = {
    start: (day.start - midnightOf(date)) / MINUTE,
    step: day.step / MINUTE,
    mains: new Map(),
    estimate: new Map(),
    truth: new Map(),
  };
  const rows = size / columns.length;
  columns.forEach(([group, name], index) => {
    trace[group].set(name, values.subarray(index * rows, (index + 1) * rows));
  });
  return trace;
}
