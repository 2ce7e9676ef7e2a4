// The form for the tariff and the other terms of the bill.

import { h } from "page/dom.js";
import { answerForm, wordsOf } from "page/editing/answers.js";
import { edit, server, upload } from "page/editing/connection.js";
import { fileButton } from "page/editing/exports.js";
import {
  amountOf,
  rateFields,
  savedRates,
  tariffOf,
  tierFields,
  tiersOf,
} from "page/editing/rates.js";
import { editButton, Form, Refusal } from "page/forms.js";
import { card, caution, disclosure } from "page/parts/widgets.js";
import { store } from "page/store.js";

const AMOUNTS = ["price", "standing_charge", "export_price", "own_price"];
const DECIMAL = { inputmode: "decimal" };
// A file of prices is kept here while a question about it is open: { file, options }.
let waitingFile = null;

function costsForm(name) {
  const { costs, tariff } = server.home;
  const tiers = Object.entries(costs.tiers ?? {}).map(([kwh, price]) => ({
    kwh,
    price: String(price),
  }));
  return new Form(name, { ...costs, price: tariff.price, rates: savedRates(), tiers });
}

/** Check what is typed, and give it as the [costs] table. */
function costsIn(form) {
  const { costs } = server.home;
  const typed = Object.fromEntries(
    AMOUNTS.map((field) => [field, amountOf(form.get(field), field)]),
  );
  const day = String(form.get("bill_day")).trim();
  if (day && !(/^\d+$/.test(day) && day >= 1 && day <= 31)) {
    throw new Refusal("Type a day of the month, from 1 to 31.", "bill_day");
  }
  return {
    ...costs,
    ...typed,
    currency: form.get("currency").trim(),
    bill_day: day ? Number(day) : null,
    tariff: tariffOf(form),
    tiers: tiersOf(form),
  };
}

async function saveCosts(form, answer = {}) {
  const costs = { ...costsIn(form), ...answer };
  try {
    await edit("costs", { costs });
  } catch (refusal) {
    if (refusal.field === "price_unit") refusal.field = "price";
    if (refusal.field === "timezone") refusal.message += " Set your time zone below first.";
    throw refusal;
  }
}

// An unlikely price is refused with the units that it may be in.
function unitButtons(form) {
  const choices = form.refusal?.choices?.filter(({ options }) => options.price_unit) ?? [];
  const button = (choice) => form.button(wordsOf(choice), () => saveCosts(form, choice.options));
  return (
    choices.length > 0 &&
    h("div.actions.units", choices.map(button), h("small", "This goes for every price here."))
  );
}

function currencyField(form) {
  const currencies = ["EUR", "USD", "GBP", "CHF", "SEK", "NOK", "DKK", "PLN", "CAD", "AUD"];
  return [
    form.input("currency", "Currency", { list: "currencies", placeholder: "EUR" }),
    h(
      "datalist",
      { id: "currencies" },
      currencies.map((value) => h("option", { value })),
    ),
  ];
}

/** Draw the short form of a new home, which asks only for the price of a kWh. */
export function firstPriceForm(skipButton) {
  const form = costsForm("first price");
  const save = () => {
    if (!String(form.get("price")).trim())
      throw new Refusal("Type the price that is on your bill.", "price");
    return saveCosts(form);
  };
  return form.draw(
    "inline",
    save,
    form.input("price", "Price of a kWh", { ...DECIMAL, placeholder: "0.32" }),
    currencyField(form),
    form.submitButton("Save"),
    skipButton,
    unitButtons(form),
  );
}

export function pricesCard() {
  const form = costsForm("costs");
  const hasFile = Boolean(server.home.costs.prices);
  const unpriced = store.report?.pricing?.unpriced;
  const priceLabel = form.get("rates").length ? "A kWh at other times" : "Price of a kWh";
  return card(
    { id: "prices", title: "Prices" },
    unpriced && caution(unpriced),
    form.draw(
      "stack",
      () => saveCosts(form),
      h(
        "div.fields",
        !hasFile && form.input("price", priceLabel, { ...DECIMAL, placeholder: "0.32" }),
        currencyField(form),
        form.input("standing_charge", "Standing charge a day", DECIMAL),
        form.input("bill_day", "A bill starts on day", { inputmode: "numeric", placeholder: "1" }),
        form.input("export_price", "Credit for a kWh sold", DECIMAL),
        form.input("own_price", "A kWh of your own", { ...DECIMAL, placeholder: "as if bought" }),
      ),
      unitButtons(form),
      !hasFile && [rateFields(form), tierFields(form)],
      h(
        "div.actions",
        form.submitButton("Save prices"),
        form.isChanged &&
          h("button.quiet", { type: "button", onclick: () => form.reset() }, "Cancel"),
      ),
    ),
    hasFile
      ? priceFileForm(true)
      : disclosure("Prices that change every day", priceFileForm(false)),
  );
}

function priceFileForm(isInUse) {
  const form = new Form("price file");
  const send = (file, options) => {
    waitingFile = { file, options };
    return upload(`prices?${new URLSearchParams({ options: JSON.stringify(options) })}`, [file]);
  };
  const choose = ([file]) => file && form.send(() => send(file, {}));
  const answer = (options) =>
    form.send(() => send(waitingFile.file, { ...waitingFile.options, ...options }));
  const stopUsing = () => edit("costs", { costs: { ...server.home.costs, prices: null } });
  const choices = form.refusal?.choices ?? [];
  const explanation = isInUse
    ? "The price of a kWh comes from the files of prices that you gave."
    : "Give your supplier's or the market's file, with a price for each hour or quarter hour.";
  return h(
    "div.stack",
    h("p.muted", explanation),
    h(
      "div.actions",
      fileButton("price-file", "Add a file of prices", choose),
      isInUse && editButton("stop prices", "Type the prices instead", stopUsing),
    ),
    form.otherRefusal(),
    choices.length > 0 && answerForm(`prices ${form.refusal.message}`, choices, answer),
  );
}
