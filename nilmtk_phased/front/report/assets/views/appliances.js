// The appliances: first the large loads that need a name, then one line for each of the others.

import { address, adjust } from "page/address.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { icon } from "page/parts/icons.js";
import { card, changePill, disclosure, paint, swatch, table } from "page/parts/widgets.js";
import { rowsOf } from "page/periods.js";
import { store } from "page/store.js";
import { certainty, habits, trustChip } from "page/views/appliance.js";

// The share of the home's energy from which a load is large.
const LARGE_SHARE = 0.02;

/** List the large loads with no name, by their figures over all readings. */
export function loadsToName() {
  const all = store.report.periods.at(-1);
  return rowsOf(all).filter((row) => row.isUnnamed && row.kwh >= LARGE_SHARE * all.kwh);
}

export function appliancesView(period) {
  const appliances = rowsOf(period).filter((row) => row.kind === "appliance");
  const names = loadsToName().map((load) => load.name);
  const unnamed = appliances.filter((row) => names.includes(row.name));
  const others = appliances.filter((row) => !names.includes(row.name));
  others.sort((a, b) => b.kwh - a.kwh);
  return [
    unnamed.length > 0 && namingSection(unnamed, period),
    others.length > 0 &&
      card(
        { id: "known", title: "Your appliances", className: "list" },
        others.map((row) => applianceLine(row, period, others[0].kwh)),
      ),
    !appliances.length && card({}, h("p", "No appliance was found in these readings.")),
    store.editor?.dismissedCard(),
    scoresCard(),
    footnotes(),
    store.editor?.nameSuggestions(),
  ];
}

function namingSection(loads, period) {
  const invitation = store.editor
    ? "Name those that you recognise. A name stays with its machine."
    : "You can name them when this page is opened from your home's folder.";
  return h(
    "section",
    { id: "unnamed" },
    h("h3", "What are these?"),
    h("p.muted", `Each was found in your mains. ${invitation}`),
    h(
      "div.cards",
      loads.map((load) => loadCard(load, period)),
    ),
  );
}

function loadCard(load, period) {
  return h(
    "article.card.appliance",
    identity(load),
    h("header", h("h4.named", swatch(load), load.name, trustChip(load)), h("b", mainFigure(load))),
    habits(load, period),
    store.editor?.namingForm(load) ?? (load.suggestion && h("p", `It may be: ${load.suggestion}.`)),
    disclosure("Its range and its days", certainty(load, period)),
  );
}

function applianceLine(row, period, largestKwh) {
  const isOpen = address().appliance === row.name;
  const toggle = {
    "aria-expanded": isOpen,
    onclick: () => adjust({ appliance: isOpen ? null : row.name }),
  };
  const width = (100 * Math.max(row.kwh, 0)) / (largestKwh || 1);
  return h(
    "article.line.appliance",
    identity(row),
    h(
      "button.summary",
      toggle,
      h("span.named", swatch(row), h("span.name", row.name), changePill(row)),
      h("span.meter", h("i", { style: `width:${width}%` })),
      trustChip(row),
      h("b", mainFigure(row)),
      icon("down"),
    ),
    isOpen &&
      h(
        "div.opened",
        h("div.stack", habits(row, period), store.editor?.namingForm(row)),
        h("div.stack", certainty(row, period)),
      ),
  );
}

function identity(row) {
  const isLinked = address().appliance === row.name;
  return { key: row.name, "data-name": row.name, "data-linked": isLinked, style: paint(row) };
}

function mainFigure(row) {
  return format.isKnown(row.cost) ? format.money(row.cost) : format.kwh(row.kwh);
}

function scoresCard() {
  const { scores } = store.report;
  if (!scores.length) return null;
  const cells = (score) => [
    score.name,
    format.number(score.aped, 2),
    format.number(score.mae, 1),
    format.number(score.f1, 2),
    format.number(score.energy_error, 1),
    format.number(score.daily_energy_error, 1),
  ];
  return card(
    { title: "Against the appliances' own meters" },
    table({
      id: "scores",
      head: ["", "APED %", "MAE W", "F1", "kWh error %", "Daily kWh error %"],
      rows: scores.map(cells),
    }),
    h("p.note", "These are of all readings. If the model was fitted on them, they flatter it."),
  );
}

function footnotes() {
  const { absent, spanningKwh } = store.report;
  return [
    absent.length > 0 &&
      h("p.note", { id: "absent" }, `Looked for and not found: ${absent.join(", ")}.`),
    spanningKwh > 0 &&
      h(
        "p.note",
        `Over all readings, large loads on two or three phases drew ${format.kwh(spanningKwh)}, ` +
          "as one of these appliances or unexplained. The model “auto” tells them apart.",
      ),
  ];
}
