// The frame of the page: the views' menu, the choice of period, and the view that is chosen.
// `offline.js` and `editing/served.js` each fill the store, and then call `start`.

import { address, go, linkTo, linkWith } from "page/address.js";
import { h, patch } from "page/dom.js";
import * as format from "page/format.js";
import { icon } from "page/parts/icons.js";
import { hideTooltip } from "page/parts/tooltip.js";
import { chosenPeriod, idOf } from "page/periods.js";
import { drawWith, store } from "page/store.js";
import { appliancesView, loadsToName } from "page/views/appliances.js";
import { dataView } from "page/views/data.js";
import { overview } from "page/views/overview.js";
import { phasesView } from "page/views/phases.js";
import { timelineView } from "page/views/timeline.js";

const PERIOD_GROUPS = { week: "Weeks", month: "Months", bill: "Bills", all: "Everything" };
let shownView = null;

export function start() {
  drawWith(draw);
  addEventListener("hashchange", draw);
  draw();
}

function views() {
  const { report, editor } = store;
  const data = { id: "data", label: "Data and prices", short: "Data", draw: dataView };
  if (!report) return [{ id: "overview", label: "Welcome", draw: editor.welcome }, data];
  return [
    { id: "overview", label: "Overview", draw: overview },
    { id: "appliances", label: "Appliances", draw: appliancesView, badge: loadsToName().length },
    { id: "timeline", label: "Timeline", draw: timelineView },
    { id: "phases", label: report.phases.length > 1 ? "Phases" : "Peak", draw: phasesView },
    data,
  ];
}

function draw() {
  const all = views();
  const view = all.find(({ id }) => id === address().view) ?? all[0];
  const period = store.report && chosenPeriod();
  const title = store.editor?.title() ?? store.report.title;
  const focused = document.activeElement;
  const heading = h("h2", { id: "heading", tabindex: -1 }, view.label);
  patch(document.getElementById("page"), [
    h("aside.side", h("h1", icon("logo"), h("span", title)), menu(all, view)),
    h(
      "main",
      h("header.top", heading, period && view.id !== "data" && periodPicker(period)),
      store.editor?.notices(view.id),
      h("div.view", { id: view.id }, view.draw(period)),
    ),
    store.editor?.statusBar(),
  ]);
  document.title = `${view.label} · ${title}`;
  if (view.id !== shownView) enterView(view.id);
  else if (focused !== document.activeElement) restoreFocus(focused);
  const isBusy = store.pending > 0 || store.editor?.isWorking();
  document.body.dataset.ready = isBusy ? "no" : "yes";
}

function enterView(id) {
  hideTooltip();
  if (shownView !== null) {
    scrollTo(0, 0);
    document.getElementById("heading").focus({ preventScroll: true });
  }
  document.querySelector("[data-linked]")?.scrollIntoView({ block: "start" });
  shownView = id;
}

// The focused element was moved or removed. Without this, the keyboard would start from the top.
function restoreFocus(element) {
  const successor = element.isConnected ? element : document.getElementById(element.id);
  (successor ?? document.getElementById("heading")).focus({ preventScroll: true });
}

function menu(all, chosen) {
  const links = all.map((view) =>
    h(
      "a",
      { key: view.id, href: linkTo(view.id), "aria-current": view === chosen ? "page" : null },
      icon(view.id),
      h("span.long", view.label),
      h("span.short", view.short ?? view.label),
      view.badge > 0 && h("span.badge", { title: "Loads with no name" }, String(view.badge)),
    ),
  );
  return h("nav", { "aria-label": "Views" }, links);
}

function periodPicker(chosen) {
  const { periods } = store.report;
  const choose = (period) =>
    go(linkWith({ period: idOf(period), day: null, from: null, to: null }));
  const ofKind = (kind) => periods.filter((period) => period.kind === kind);
  const option = (period) => h("option", { value: String(periods.indexOf(period)) }, period.label);
  const groups = Object.entries(PERIOD_GROUPS)
    .filter(([kind]) => ofKind(kind).length)
    .map(([kind, label]) => h("optgroup", { label }, ofKind(kind).map(option)));
  const siblings = ofKind(chosen.kind);
  const step = (name, label, by) => {
    const target = siblings[siblings.indexOf(chosen) + by];
    const onclick = () => target && choose(target);
    return h(
      "button.square",
      { "aria-label": label, "aria-disabled": !target, onclick },
      icon(name),
    );
  };
  const list = {
    id: "period",
    "aria-label": "Period",
    value: String(periods.indexOf(chosen)),
    onchange: (event) => choose(periods[event.target.value]),
  };
  return h(
    "div.period",
    h("span.muted", { id: "dates" }, format.dateRange(chosen.first, chosen.last)),
    h(
      "div.joined",
      step("left", "Earlier period", 1),
      h("select", list, groups),
      step("right", "Later period", -1),
    ),
  );
}
