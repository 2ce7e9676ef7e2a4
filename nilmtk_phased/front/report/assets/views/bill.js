// The bill in which the chosen period ends, and the way to every other bill.

import { linkTo } from "page/address.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { card, caution, disclosure, table } from "page/parts/widgets.js";
import { idOf, periodAround } from "page/periods.js";
import { store } from "page/store.js";

export function billCard(period) {
  const { bills } = store.report;
  if (!bills.length) return unpricedCard();
  const bill = bills.find(({ first }) => first <= period.last) ?? bills.at(-1);
  const lines = [
    [`Power, ${format.kwh(bill.bought)}`, format.money(bill.energy)],
    bill.standing > 0 && [
      `Standing charge, ${format.count(bill.days, "day")}`,
      format.money(bill.standing),
    ],
    bill.credit > 0 && [`Sold, ${format.kwh(bill.sold)}`, format.money(-bill.credit)],
  ];
  return card(
    {
      id: "bill",
      title: bill.isFinished ? "The bill" : "The bill so far",
      aside: h("span.muted", format.dateRange(bill.first, bill.last)),
    },
    h("p.figure", format.money(bill.total)),
    !bill.isFinished && progress(bill),
    table({ rows: lines.filter(Boolean) }),
    bill.daysMissing > 0 &&
      caution(
        `Readings are missing for ${format.duration(24 * 60 * bill.daysMissing)} of this bill, so the true one will differ.`,
      ),
    bills.length > 1 && disclosure("All bills", table({ id: "bills", rows: bills.map(billRow) })),
  );
}

function progress(bill) {
  const forecast =
    format.isKnown(bill.forecast) && `, on course for ${format.money(bill.forecast, 0)}`;
  return [
    h("div.meter", h("i", { style: `width:${(100 * bill.days) / bill.fullDays}%` })),
    h("p.muted", `Day ${bill.days} of ${bill.fullDays}`, forecast),
  ];
}

function billRow(bill) {
  // Bills that start on the first are the months.
  const period = periodAround("bill", bill.last) ?? periodAround("month", bill.last);
  const href = linkTo("overview", { period: idOf(period) });
  const link = h("a", { href }, format.dateRange(bill.first, bill.last));
  const isPartial = bill.daysMissing > 0 || !bill.isFinished;
  return [[link, isPartial && h("small", " in part")], format.money(bill.total)];
}

function unpricedCard() {
  return card(
    { id: "bill", title: "The bill" },
    h("p.muted", "With the price of a kWh, this shows each bill and what each appliance costs."),
    store.editor && h("div.actions", h("a.button", { href: linkTo("data") }, "Set your prices")),
  );
}
