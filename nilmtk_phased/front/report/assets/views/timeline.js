// The timeline: one day's watts, with each appliance stacked under the mains.

import { address, adjust, go, linkTo, linkWith } from "page/address.js";
import { DAY_MINUTES } from "page/calendar.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { icon } from "page/parts/icons.js";
import { card, caution } from "page/parts/widgets.js";
import { chosenPeriod, idOf, periodAround } from "page/periods.js";
import { store } from "page/store.js";
import { traceOf } from "page/traces.js";
import { layersOf } from "page/views/layers.js";
import { markForm, marksCard } from "page/views/marking.js";
import { lanes, wattsChart } from "page/views/watts.js";

const NARROWEST_MINUTES = 30;
// What a link to one use shows before and after it, at least.
const MARGIN_MINUTES = 60;

/** Give the link to some minutes of a day, with time to spare on both sides. */
export function linkToTime(date, minute, minutes, parts = {}) {
  const margin = Math.max(minutes / 2, MARGIN_MINUTES);
  const span = withinDay(minute - margin, minutes + 2 * margin);
  return linkTo("timeline", { ...dayParts(date), ...span, ...parts });
}

// A day outside the period takes the period with it, so that all views stay on the same days.
function dayParts(date) {
  const period = periodAround(chosenPeriod().kind, date) ?? chosenPeriod();
  return { day: date, period: idOf(period) };
}

function withinDay(start, minutes) {
  const width = Math.round(Math.min(Math.max(minutes, NARROWEST_MINUTES), DAY_MINUTES));
  const from = Math.round(Math.min(Math.max(start, 0), DAY_MINUTES - width));
  return { from, to: from + width };
}

/** Give what the address asks to see: { date, from, to, phase, appliance }. */
function chosenScene(period) {
  const { day, from, to, phase, appliance } = address();
  const { days, phases } = store.report;
  const isDate = /^\d{4}-\d\d-\d\d$/.test(day) && format.isKnown(Date.parse(day));
  return {
    date: isDate ? day : days.dates[period.days[1] - 1],
    ...withinDay(Number(from) || 0, to - from || DAY_MINUTES),
    phase: phases.includes(phase) ? phase : null,
    appliance,
  };
}

export function timelineView(period) {
  const scene = chosenScene(period);
  const trace = traceOf(scene.date);
  const layers = trace?.mains && layersOf(trace, scene);
  return [
    card(
      { id: "day" },
      h("div.toolbar", dayPicker(scene), phasePicker(scene), zoomButtons(scene)),
      layers ? wattsChart(layers, scene) : placeholder(trace),
      layers && markForm(scene, (from, to) => adjust(withinDay(from, to - from))),
      layers && lanes(layers, scene),
      layers &&
        trace.step > 2 &&
        h("p.note", `This shows means over ${format.duration(trace.step)}.`),
    ),
    marksCard(linkToTime),
  ];
}

function placeholder(trace) {
  if (trace?.error) return h("div.placeholder", caution(trace.error));
  return h("div.placeholder", trace ? "Loading…" : "There are no readings on this day.");
}

function iconButton(name, label, isEnabled, act) {
  const onclick = () => isEnabled && act();
  const attributes = { "aria-label": label, title: label, "aria-disabled": !isEnabled, onclick };
  return h("button.square", attributes, icon(name));
}

function dayPicker(scene) {
  const { dates } = store.report.days;
  const show = (date) => go(linkWith(dayParts(date)));
  const before = dates.findLast((date) => date < scene.date);
  const after = dates.find((date) => date > scene.date);
  const input = h("input", {
    id: "date",
    type: "date",
    "aria-label": "Day",
    min: dates[0],
    max: dates.at(-1),
    required: true,
    value: scene.date,
    onchange: ({ target }) => target.validity.valid && show(target.value),
  });
  return h(
    "div.day",
    h("h3", format.dayName(scene.date)),
    h(
      "div.joined",
      iconButton("left", "Day before", Boolean(before), () => show(before)),
      input,
      iconButton("right", "Day after", Boolean(after), () => show(after)),
    ),
  );
}

function phasePicker(scene) {
  const { phases } = store.report;
  if (phases.length === 1) return null;
  const button = (phase) =>
    h(
      "button",
      { "aria-pressed": phase === scene.phase, onclick: () => adjust({ phase }) },
      phase ?? "Home",
    );
  return h("div.joined", { role: "group", "aria-label": "Phase" }, [null, ...phases].map(button));
}

function zoomButtons({ from, to }) {
  const width = to - from;
  const show = (start, minutes) => () => adjust(withinDay(start, minutes));
  return h(
    "div.joined",
    { role: "group", "aria-label": "Hours" },
    iconButton("left", "Earlier hours", from > 0, show(from - width / 2, width)),
    iconButton("minus", "Zoom out", width < DAY_MINUTES, show(from - width / 2, 2 * width)),
    iconButton("plus", "Zoom in", width > NARROWEST_MINUTES, show(from + width / 4, width / 2)),
    iconButton("right", "Later hours", to < DAY_MINUTES, show(from + width / 2, width)),
  );
}
