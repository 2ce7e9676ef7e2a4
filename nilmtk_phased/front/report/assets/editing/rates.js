// The parts of the prices' form that are lists: rates by the hour and the day, and tiers.

import { DAY_MINUTES } from "page/calendar.js";
import { h } from "page/dom.js";
import { server } from "page/editing/connection.js";
import * as format from "page/format.js";
import { Refusal } from "page/forms.js";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const NEW_RATE = {
  price: "",
  from: "17:00",
  to: "21:00",
  days: [...DAYS.keys()],
  months: [...format.MONTHS.keys()],
};

/** Read a typed amount, with a point or a comma. An empty one is null. */
export function amountOf(typed, field) {
  const text = String(typed).trim().replace(",", ".");
  if (!text) return null;
  if (!/^-?(\d+\.?\d*|\.\d+)$/.test(text)) throw new Refusal("Type a number, such as 0.32.", field);
  return Number(text);
}

function requiredAmountOf(typed, field) {
  const amount = amountOf(typed, field);
  if (amount === null) throw new Refusal("Type its price, or remove it.", field);
  return amount;
}

/** Give the saved rates as the form holds them. */
export function savedRates() {
  return server.home.tariff.rates.map(({ price, start, stop, days, months }) => ({
    price: String(price),
    from: format.clock(start),
    to: format.clock(stop),
    days,
    months,
  }));
}

/** Give the form's rates as a table of prices by their times, such as "mon-fri 17:00-21:00". */
export function tariffOf(form) {
  const tariff = {};
  form.get("rates").forEach((rate, index) => {
    const when = timesOf(rate, `rates-${index}`);
    // A later rate wins, and a table keeps the place of a key that it has.
    delete tariff[when];
    tariff[when] = requiredAmountOf(rate.price, `rates-${index}-price`);
  });
  return tariff;
}

function timesOf({ from, to, days, months }, field) {
  if (!from) throw new Refusal("Say when it begins.", `${field}-from`);
  if (!to) throw new Refusal("Say when it ends.", `${field}-to`);
  if (!days.length) throw new Refusal("Choose at least one day.", `${field}-days`);
  if (!months.length) throw new Refusal("Choose at least one month.", `${field}-months`);
  const isAllDay = from === to;
  if (isAllDay && from !== format.clock(DAY_MINUTES)) {
    throw new Refusal(
      "It ends when it begins. For whole days, make both times midnight.",
      `${field}-to`,
    );
  }
  const hours = isAllDay ? "" : `${from}-${to === "00:00" ? "24:00" : to}`;
  const words = [spansOf(months, format.MONTHS), spansOf(days, DAYS), hours].filter(Boolean);
  if (!words.length)
    throw new Refusal("This holds at all times. Choose its hours or its days.", `${field}-to`);
  return words.join(" ");
}

/** Write some numbers of days or months as "mon-wed,fri". All of them need no words. */
function spansOf(numbers, names) {
  if (numbers.length === names.length) return "";
  const inOrder = [...names.keys()].filter((number) => numbers.includes(number));
  const firsts = inOrder.filter((number) => !numbers.includes(number - 1));
  const lasts = inOrder.filter((number) => !numbers.includes(number + 1));
  const spans = firsts.map((first, index) =>
    [...new Set([names[first], names[lasts[index]]])].join("-"),
  );
  return spans.join(",").toLowerCase();
}

export function tiersOf(form) {
  const tiers = {};
  form.get("tiers").forEach(({ kwh, price }, index) => {
    // A comma would be a decimal mark to some, and stand for thousands to others.
    if (!/^\d+(\.\d{1,2})?$/.test(kwh.trim())) {
      throw new Refusal("Type the kWh in digits alone, such as 1000.", `tiers-${index}-kwh`);
    }
    tiers[kwh.trim()] = requiredAmountOf(price, `tiers-${index}-price`);
  });
  return tiers;
}

/** The means to draw and change one entry of a list in the form. */
function entryOf(form, list, index) {
  const entry = form.get(list)[index];
  const change = (changes) =>
    form.set({ [list]: form.get(list).with(index, { ...entry, ...changes }) });
  const remove = () => form.set({ [list]: form.get(list).toSpliced(index, 1) });
  return {
    change,
    input: (key, label, attributes) => {
      const oninput = ({ target }) => change({ [key]: target.value });
      return form.labelled(`${list}-${index}-${key}`, label, {
        value: entry[key],
        oninput,
        ...attributes,
      });
    },
    removeButton: h("button.quiet", { type: "button", onclick: remove }, "Remove"),
  };
}

function addButton(form, list, label, entry) {
  const onclick = () => form.set({ [list]: [...form.get(list), entry] });
  return h("div.actions", h("button", { type: "button", onclick }, label));
}

export function rateFields(form) {
  const drawRate = (rate, index) => {
    const { change, input, removeButton } = entryOf(form, "rates", index);
    const toggles = (key, names) => [
      toggleGroup(key, names, rate[key], (numbers) => change({ [key]: numbers })),
      form.refusalOf(`rates-${index}-${key}`),
    ];
    return h(
      "fieldset.rate",
      { "aria-label": `Rate ${index + 1}` },
      h(
        "div.inline",
        input("price", "Price of a kWh", { inputmode: "decimal" }),
        input("from", "From", { type: "time" }),
        input("to", "To", { type: "time" }),
        removeButton,
      ),
      toggles("days", DAYS),
      toggles("months", format.MONTHS),
    );
  };
  const rates = form.get("rates");
  return h(
    "fieldset",
    h("legend", "Other prices at some hours"),
    rates.map(drawRate),
    rates.length > 0 &&
      h(
        "small",
        "Hours past midnight belong to the day before. Where two rates overlap, the later one holds.",
      ),
    addButton(form, "rates", "Add a rate", NEW_RATE),
    form.refusalOf("tariff"),
  );
}

function toggleGroup(label, names, chosen, onChange) {
  const button = (name, number) => {
    const isChosen = chosen.includes(number);
    const others = chosen.filter((other) => other !== number);
    const onclick = () => onChange(isChosen ? others : [...others, number]);
    return h("button", { type: "button", "aria-pressed": isChosen, onclick }, name);
  };
  return h("div.toggles", { role: "group", "aria-label": label }, names.map(button));
}

export function tierFields(form) {
  const drawTier = (_, index) => {
    const { input, removeButton } = entryOf(form, "tiers", index);
    return h(
      "div.inline",
      input("kwh", "Past so many kWh", { inputmode: "numeric" }),
      input("price", "Price of a kWh", { inputmode: "decimal" }),
      removeButton,
    );
  };
  return h(
    "fieldset",
    h("legend", "Other prices once a bill has passed some kWh"),
    form.get("tiers").map(drawTier),
    addButton(form, "tiers", "Add a tier", { kwh: "", price: "" }),
    form.refusalOf("tiers"),
  );
}
