// Leads a new home through its first export, its price and its first name.

import { linkTo } from "page/address.js";
import { h } from "page/dom.js";
import { server } from "page/editing/connection.js";
import { dropzone } from "page/editing/exports.js";
import { makes } from "page/editing/makes.js";
import { dismissedCard } from "page/editing/naming.js";
import { firstPriceForm } from "page/editing/prices.js";
import * as format from "page/format.js";
import { icon } from "page/parts/icons.js";
import { card } from "page/parts/widgets.js";
import { redraw, store } from "page/store.js";
import { loadsToName } from "page/views/appliances.js";

const STEPS = ["Add an export", "Set your price", "Name a load"];
let isPriceSkipped = false;

function steps(current) {
  const drawStep = (label, index) =>
    h(
      "li",
      { "aria-current": index === current ? "step" : null },
      h("span", index < current ? icon("check") : String(index + 1)),
      label,
    );
  return h("ol.steps", STEPS.map(drawStep));
}

/** Draw the view of a home that has no report. */
export function welcome() {
  const { exports, has_mains: hasMains, fault } = server.home;
  if (hasMains && !fault && server.status.waiting) {
    return card({}, h("div.placeholder", "Working out your home's figures…"));
  }
  const dataLink = h("a", { href: linkTo("data") }, "See the exports that it has.");
  let invitation =
    "A week of readings, a minute apart, shows which appliances run and what each costs.";
  if (exports.length && !hasMains)
    invitation = ["This home needs an export of its main meter. ", dataLink];
  return [
    card({ id: "welcome" }, steps(0), h("p", invitation), dropzone()),
    dismissedCard(),
    card({ title: "Where to find your meter's export" }, makes()),
  ];
}

/** Draw the next step on the overview, until a first name is given. */
export function firstSteps() {
  if (server.home.appliances.some((appliance) => appliance.is_named)) return null;
  if (!store.report.pricing && !isPriceSkipped) {
    const skip = () => {
      isPriceSkipped = true;
      redraw();
    };
    const skipButton = h("button.quiet", { type: "button", onclick: skip }, "Later");
    return card({ id: "steps" }, steps(1), firstPriceForm(skipButton));
  }
  const loads = loadsToName();
  if (!loads.length) return null;
  return card(
    { id: "steps" },
    steps(2),
    h(
      "div.actions",
      h("a.button.primary", { href: linkTo("appliances") }, "Name them"),
      h(
        "p",
        `${format.count(loads.length, "large load")} in your mains. Their cards help you tell which is which.`,
      ),
    ),
  );
}
