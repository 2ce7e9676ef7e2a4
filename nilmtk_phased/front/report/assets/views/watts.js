// Draws the timeline's layers: stacked under the mains, and each alone in a lane.

import { adjust } from "page/address.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { axisFor, gridLines } from "page/parts/axis.js";
import { hideTooltip, showTooltip } from "page/parts/tooltip.js";
import { legend, paint, swatch } from "page/parts/widgets.js";
import { store } from "page/store.js";
import { marksOn, select, selection } from "page/views/marking.js";

// Of each drawing's own units. Its width is in minutes.
const HEIGHT = 1000;
const TICK_MINUTES = [5, 10, 15, 30, 60, 120, 180, 240];
const MOST_TICKS = 6;
const LEAST_DRAG_PIXELS = 4;
// The tooltip leaves out what draws less than this.
const LEAST_WATTS = 5;
// An appliance gets a lane if it uses this much in the shown hours, or if it reaches these watts.
const LEAST_KWH = 0.01;
const SURE_WATTS = 50;
const stacks = new WeakMap();
const laneDrawings = new WeakMap();
let dragStartX = null;

/** Draw the stack with its axes, its marks and what is being selected. */
export function wattsChart(data, scene) {
  if (!stacks.has(data)) stacks.set(data, drawStack(data));
  const { axis, areas, line } = stacks.get(data);
  const isHighlighting = areas.some(({ row }) => row.name === scene.appliance);
  const paths = areas.map(({ row, path }) => {
    const isDimmed = isHighlighting && row.name !== scene.appliance;
    return h("path.area", { d: path, style: paint(row), class: isDimmed ? "dimmed" : "" });
  });
  const selected = selection();
  const label = `Power on ${format.dayName(scene.date)}. The list below has each appliance.`;
  return h(
    "div.chart.watts",
    gridLines(axis, "kW"),
    h(
      "div.plot",
      { id: "plot", role: "img", "aria-label": label, ...pointerListeners(data, scene) },
      drawing(scene, paths, h("path.mains", { d: line })),
      marksOn(scene.date).map((mark) => band("marked", mark, scene, mark.name)),
      selected && band("selected", selected, scene),
    ),
    timeAxis(scene),
  );
}

function drawing({ from, to }, ...paths) {
  const viewBox = `${from} 0 ${to - from} ${HEIGHT}`;
  return h("svg", { viewBox, preserveAspectRatio: "none", "aria-hidden": true }, paths);
}

function drawStack(data) {
  const edges = [new Float64Array(data.mains.length)];
  for (const { watts } of data.layers) {
    edges.push(edges.at(-1).map((below, index) => below + Math.max(watts[index] || 0, 0)));
  }
  const mains = data.mains.filter(format.isKnown);
  const axis = axisFor(Math.min(0, ...mains) / 1000, Math.max(100, ...edges.at(-1)) / 1000);
  const yOf = (watts) => Math.round(HEIGHT * (1 - axis.share(watts / 1000)));
  const areas = data.layers.map(({ row }, index) => ({
    row,
    path: areaPath(data, edges[index].map(yOf), edges[index + 1].map(yOf)),
  }));
  return { axis, areas, line: linePath(data, data.mains.map(yOf)) };
}

/** List the [start, stop) of each run of points for which a test holds. */
function runsWhere(length, test) {
  const runs = [];
  for (let index = 0; index < length; index += 1) {
    if (!test(index)) continue;
    if (runs.at(-1)?.[1] === index) runs.at(-1)[1] += 1;
    else runs.push([index, index + 1]);
  }
  return runs;
}

function stepsOf(heights, width) {
  return Array.from(heights, (y) => `V${y}h${width}`).join("");
}

function areaPath({ start, step }, bottoms, tops) {
  const runs = runsWhere(tops.length, (index) => tops[index] < bottoms[index]);
  const shapes = runs.map(([first, stop]) => {
    const forth = stepsOf(tops.slice(first, stop), step);
    const back = stepsOf(bottoms.slice(first, stop).reverse(), -step);
    return `M${start + first * step} ${bottoms[first]}${forth}${back}z`;
  });
  return shapes.join("");
}

function linePath({ start, step }, heights) {
  const runs = runsWhere(heights.length, (index) => format.isKnown(heights[index]));
  const lines = runs.map(
    ([first, stop]) =>
      `M${start + first * step} ${heights[first]}${stepsOf(heights.slice(first, stop), step)}`,
  );
  return lines.join("");
}

function percentAcross(minute, { from, to }) {
  return (100 * (minute - from)) / (to - from);
}

function band(className, span, scene, label) {
  const left = Math.max(percentAcross(span.from, scene), 0);
  const right = Math.min(percentAcross(span.to, scene), 100);
  if (right <= left) return null;
  const style = `left:${left}%;width:${right - left}%`;
  return h("div.band", { class: className, style }, label && h("span", label));
}

function timeAxis(scene) {
  const step = TICK_MINUTES.find((minutes) => (scene.to - scene.from) / minutes <= MOST_TICKS);
  const labels = [];
  for (let minute = Math.ceil(scene.from / step) * step; minute < scene.to; minute += step) {
    labels.push(
      h("span", { style: `left:${percentAcross(minute, scene)}%` }, format.clock(minute)),
    );
  }
  return h("div.times", { "aria-hidden": true }, labels);
}

function pointerListeners(data, scene) {
  const minuteAt = (x, plot) => {
    const box = plot.getBoundingClientRect();
    const share = Math.min(Math.max((x - box.left) / box.width, 0), 1);
    return scene.from + share * (scene.to - scene.from);
  };
  const isDrag = (event) =>
    dragStartX !== null && Math.abs(event.clientX - dragStartX) >= LEAST_DRAG_PIXELS;
  const selectUpTo = (event, isFinal) => {
    const ends = [dragStartX, event.clientX].map((x) => minuteAt(x, event.currentTarget));
    select(Math.floor(Math.min(...ends)), Math.ceil(Math.max(...ends)), isFinal);
  };
  const showWatts = (event) => describe(data, minuteAt(event.clientX, event.currentTarget), event);
  return {
    onpointerdown: (event) => {
      dragStartX = event.clientX;
      event.currentTarget.setPointerCapture(event.pointerId);
      showWatts(event);
    },
    onpointermove: (event) => {
      if (!isDrag(event)) return showWatts(event);
      hideTooltip();
      selectUpTo(event, false);
    },
    onpointerup: (event) => {
      if (isDrag(event)) selectUpTo(event, true);
      dragStartX = null;
    },
    onpointercancel: () => {
      dragStartX = null;
    },
    onpointerleave: hideTooltip,
  };
}

function describe(data, minute, event) {
  const index = Math.floor((minute - data.start) / data.step);
  if (!format.isKnown(data.mains[index])) return hideTooltip();
  const write = (watts) => `${format.number(watts)} W`;
  const running = data.layers.filter(({ watts }) => watts[index] >= LEAST_WATTS).reverse();
  const lines = running.map(({ row, watts }) => ({ row, text: write(watts[index]) }));
  lines.push({ label: "Measured", text: write(data.mains[index]) });
  showTooltip(event.clientX, event.clientY, format.clock(data.start + index * data.step), lines);
}

/** Draw a lane for each appliance that ran. Pressing one picks it out in the stack. */
export function lanes(data, scene) {
  if (!laneDrawings.has(data)) laneDrawings.set(data, drawLanes(data));
  const drawLane = ({ row, area, meterLine, highest, kwh }) => {
    const isChosen = row.name === scene.appliance;
    const onclick = () => adjust({ appliance: isChosen ? null : row.name });
    const figures = `up to ${format.power(highest)} · ${format.number(kwh, 2)} kWh`;
    return h(
      "button.lane",
      {
        key: row.name,
        "data-name": row.name,
        "aria-pressed": isChosen,
        style: paint(row),
        onclick,
      },
      h(
        "span.named",
        swatch(row),
        h("span.name", row.name),
        row.suggestion && h("small", `${row.suggestion}?`),
      ),
      h("small", figures),
      drawing(scene, h("path.area", { d: area }), meterLine && h("path.mains", { d: meterLine })),
    );
  };
  const meaning = store.report.scores.length
    ? "A line is what a meter measured."
    : "The line in the chart is what was measured.";
  return [
    h("div.lanes", laneDrawings.get(data).map(drawLane)),
    h("div.actions", legend(store.report.rows.slice(-2)), h("small", meaning)),
  ];
}

function drawLanes(data) {
  const appliances = data.layers.filter(({ row }) => row.kind === "appliance");
  const drawn = appliances.map(({ row, watts, truth }) => {
    const known = watts.filter(format.isKnown);
    const highest = Math.max(0, ...known);
    const top = Math.max(highest, ...(truth?.filter(format.isKnown) ?? []));
    const yOf = (value) => Math.round(HEIGHT * (1 - value / top));
    const isCompared = truth && store.report.scores.length > 0;
    return {
      row,
      top,
      highest,
      kwh: (format.sum(known) * data.step) / 60_000,
      area: areaPath(data, new Float64Array(watts.length).fill(HEIGHT), watts.map(yOf)),
      meterLine: isCompared && linePath(data, truth.map(yOf)),
    };
  });
  return drawn
    .filter(({ kwh, top }) => kwh >= LEAST_KWH || top >= SURE_WATTS)
    .sort((a, b) => b.kwh - a.kwh);
}
