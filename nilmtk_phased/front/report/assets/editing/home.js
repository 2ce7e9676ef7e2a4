// The home's name and its time zone.

import { h } from "page/dom.js";
import { BROWSER_ZONE } from "page/editing/answers.js";
import { edit, server } from "page/editing/connection.js";
import { Form } from "page/forms.js";
import { card, caution } from "page/parts/widgets.js";
import { store } from "page/store.js";

export function homeCard() {
  const { title, timezone, naive } = server.home;
  const zones = Intl.supportedValuesOf("timeZone").map((value) => h("option", { value }));
  const hint = !timezone && store.report && `The page now keeps to ${store.report.zone}.`;
  return card(
    { id: "home", title: "Your home" },
    naive &&
      !timezone &&
      caution("The exports name no time zone, so their times are taken as they stand."),
    oneFieldForm("timezone", "Time zone", timezone, {
      list: "zones",
      placeholder: BROWSER_ZONE,
      hint,
    }),
    h("datalist", { id: "zones" }, zones),
    oneFieldForm("title", "Its name", title),
  );
}

function oneFieldForm(field, label, saved, options) {
  const form = new Form(field, { [field]: saved });
  const save = () => edit(field, { [field]: form.get(field).trim() });
  return form.draw("inline", save, form.input(field, label, options), form.submitButton("Save"));
}
