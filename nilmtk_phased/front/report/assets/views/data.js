// What the report rests on: its readings and its prices. The served page can change both.

import { h } from "page/dom.js";
import * as format from "page/format.js";
import { card, caution, facts, table } from "page/parts/widgets.js";
import { store } from "page/store.js";

export function dataView() {
  const { editor, report } = store;
  const about = report && h("p.note", `nilmtk-phased ${report.version}, ${report.method}.`);
  if (editor) return [editor.dataCards(), about];
  return [h("div.halves", readingsCard(), pricesCard()), about];
}

function readingsCard() {
  const { periods, seconds, phases, zone } = store.report;
  const all = periods.at(-1);
  return card(
    { id: "readings", title: "Readings" },
    facts([
      ["Dates", format.dateRange(all.first, all.last)],
      ["Days read", format.number(all.daysRead, 1)],
      ["One every", format.duration(seconds / 60)],
      ["Phases", phases.join(", ")],
      ["Clock", zone],
    ]),
  );
}

function pricesCard() {
  const { pricing } = store.report;
  if (!pricing) return card({ id: "prices", title: "Prices" }, h("p.muted", "No price was given."));
  const { rates, terms, ownPrice, dearest, unpriced } = pricing;
  const otherTimes = rates.length > 1 ? "A kWh at other times" : "A kWh";
  const rateLine = ([when, price]) => [
    when === "*" ? otherTimes : `A kWh, ${when}`,
    format.price(price),
  ];
  const tierLine = ([kwh, added]) => [
    `Added past ${format.number(kwh)} kWh in a bill`,
    format.price(added),
  ];
  const lines = [
    ...rates.map(rateLine),
    !rates.length && ["A kWh", "from a list of prices"],
    ...terms.surcharges.map(tierLine),
    ownPrice !== null && ["A kWh of your own power", format.price(ownPrice)],
    terms.export_price > 0 && ["Credit for a kWh sold", format.price(terms.export_price)],
    terms.standing_charge > 0 && ["Standing charge a day", format.price(terms.standing_charge)],
    ["A bill starts on day", String(terms.day)],
  ];
  return card(
    { id: "prices", title: "Prices" },
    table({ rows: lines.filter(Boolean) }),
    dearest &&
      h(
        "p.note",
        `The dearest hours, at ${format.price(dearest.price)} or more, are ${format.percent(dearest.share)} of the time.`,
      ),
    unpriced && caution(unpriced),
  );
}
