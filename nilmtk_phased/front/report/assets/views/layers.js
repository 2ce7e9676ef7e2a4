// Cuts a day's watts to the hours and the phase that are shown, and divides them among the rows.

import * as format from "page/format.js";
import { store } from "page/store.js";

// More points than this are averaged, as a screen could not tell them apart.
const MOST_POINTS = 1440;
// The quantile of a phase's unexplained watts that shows its part in what is always on.
const FLOOR_QUANTILE = 0.1;
let latest = {};

/**
 * Give { start, step, mains, layers }, with the first point's minute and the minutes between two.
 * Each layer is { row, watts, truth }, from the bottom of the stack. NaN is no reading.
 * The result is the same object until the scene changes, so that drawings can be kept by it.
 */
export function layersOf(trace, scene) {
  const inputs = [trace, store.report, scene.from, scene.to, scene.phase];
  if (!inputs.every((input, index) => input === latest.inputs?.[index])) {
    latest = { inputs, result: divide(trace, scene) };
  }
  return latest.result;
}

function divide(trace, scene) {
  const { rows, phases } = store.report;
  const first = Math.max(Math.floor((scene.from - trace.start) / trace.step), 0);
  const stop = Math.max(Math.ceil((scene.to - trace.start) / trace.step), first);
  const merged = Math.max(Math.ceil((stop - first) / MOST_POINTS), 1);
  const cut = (watts) => meansOf(watts.subarray(first, stop), merged);

  const mains = cut(mainsOf(trace, scene.phase));
  const appliances = appliancesOn(trace, scene.phase).map(({ row, watts }) => {
    const hasTruth = !scene.phase && trace.truth.has(row.name);
    return { row, watts: cut(watts), truth: hasTruth ? cut(trace.truth.get(row.name)) : null };
  });
  const rest = remainder(mains, appliances);
  let floor = alwaysOnWatts(scene.date);
  if (scene.phase) {
    const floors = phases.map((phase) => floorOf(trace, phase));
    floor *= floors[phases.indexOf(scene.phase)] / (format.sum(floors) || 1);
  }
  const alwaysOn = rest.map((watts) => Math.max(Math.min(watts, floor), 0));
  const unexplained = rest.map((watts) => Math.max(watts - floor, 0));
  return {
    start: trace.start + first * trace.step,
    step: merged * trace.step,
    mains,
    layers: [
      { row: rows.at(-2), watts: alwaysOn },
      // The smallest come first. They tend to be the steadiest, which keeps the stack readable.
      ...appliances.reverse(),
      { row: rows.at(-1), watts: unexplained },
    ],
  };
}

function mainsOf(trace, phase) {
  if (phase) return trace.mains.get(phase);
  const [first, ...others] = trace.mains.values();
  return first.map((watts, index) => watts + format.sum(others.map((other) => other[index])));
}

function appliancesOn(trace, phase) {
  const { rows, phases } = store.report;
  const shareOf = (row) => (phase ? (row.wiring?.[phases.indexOf(phase)] ?? 0) : 1);
  const isShown = (row) =>
    row.kind === "appliance" && trace.estimate.has(row.name) && shareOf(row) > 0;
  return rows.filter(isShown).map((row) => {
    const share = shareOf(row);
    return { row, watts: trace.estimate.get(row.name).map((watts) => watts * share) };
  });
}

function remainder(mains, appliances) {
  const rest = mains.slice();
  for (const { watts } of appliances) {
    for (let index = 0; index < rest.length; index += 1) rest[index] -= watts[index] || 0;
  }
  return rest;
}

function floorOf(trace, phase) {
  const rest = remainder(trace.mains.get(phase), appliancesOn(trace, phase));
  const sorted = rest.filter(format.isKnown).sort();
  return Math.max(sorted[Math.floor(FLOOR_QUANTILE * sorted.length)] ?? 0, 0);
}

function alwaysOnWatts(date) {
  const { dates, kwh, read } = store.report.days;
  const day = dates.indexOf(date);
  return (1000 * kwh.at(-2)[day]) / (24 * read[day]) || 0;
}

function meansOf(values, size) {
  if (size === 1) return values;
  return Float64Array.from({ length: Math.ceil(values.length / size) }, (_, index) => {
    const known = values.subarray(index * size, (index + 1) * size).filter(format.isKnown);
    return format.sum(known) / known.length;
  });
}
