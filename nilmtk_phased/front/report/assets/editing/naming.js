// Names an appliance, merges it with another or parts it again, and dismisses it.

import { address, adjust } from "page/address.js";
import { h } from "page/dom.js";
import { edit, server } from "page/editing/connection.js";
import { editButton, Form, Refusal } from "page/forms.js";
import { card } from "page/parts/widgets.js";
import { store } from "page/store.js";

export function namingForm(row) {
  const form = new Form(`name ${row.name}`);
  const rename = async (name, merge = false) => {
    if (!name) throw new Refusal("Type a name first.", "name");
    try {
      await edit("name", { old: row.name, new: name, merge });
    } catch (refusal) {
      // The suggestion may have been pressed, so the field does not say which name was asked for.
      refusal.mergeWith = refusal.field === "merge" && name;
      refusal.field = "name";
      throw refusal;
    }
    if (address().appliance === row.name) adjust({ appliance: name });
  };
  const mergeWith = form.refusal?.mergeWith;
  const dismiss = () => edit("dismiss", { name: row.name });
  const dismissal = row.trust === "metered" ? "Hide this circuit" : "I don't have this";
  return [
    form.draw(
      "naming",
      () => rename(form.get("name").trim()),
      form.input("name", row.isUnnamed ? "What is it?" : "Another name", { list: "suggestions" }),
      form.submitButton("Save"),
      h(
        "div.actions",
        mergeWith &&
          form.button(`Merge with ${mergeWith}`, () => rename(mergeWith, true), { key: "merge" }),
        row.suggestion &&
          form.button(`${row.suggestion}?`, () => rename(row.suggestion), { class: "suggested" }),
        editButton(`dismiss ${row.name}`, dismissal, dismiss, { class: "quiet" }),
      ),
    ),
    mergedParts(row),
  ];
}

function mergedParts(row) {
  const parts = server.home.appliances.find(({ name }) => name === row.name)?.keys ?? [];
  if (parts.length < 2) return null;
  const partButton = ({ key }) =>
    editButton(`part ${key}`, `Part ${key}`, () => edit("part", { key }));
  return h(
    "div.actions.merged",
    h("small", `These ${parts.length} are merged:`),
    parts.map(partButton),
  );
}

export function nameSuggestions() {
  const options = store.report.suggestions.map((value) => h("option", { value }));
  return h("datalist", { id: "suggestions" }, options);
}

export function dismissedCard() {
  const dismissed = server.home.appliances.filter((appliance) => appliance.is_dismissed);
  if (!dismissed.length) return null;
  const restoreButton = ({ name }) =>
    editButton(`restore ${name}`, `Bring back ${name}`, () => edit("restore", { name }));
  return card(
    { id: "dismissed", title: "What you don't have" },
    h("p.muted", "Their energy counts as unexplained."),
    h("div.actions", dismissed.map(restoreButton)),
  );
}

/** Draw a box for each marked appliance, to say that it ran at no other time on any day. */
export function allMarkedBoxes() {
  const names = [...new Set(store.marks.map(({ name }) => name))];
  return names.map((name) => {
    const isSaved = server.home.appliances.some((other) => other.name === name && other.all_marked);
    const form = new Form(`all marked ${name}`, { on: isSaved });
    const onchange = ({ target }) => {
      const on = target.checked;
      form.set({ on });
      form.send(() => edit("all-marked", { name, on }));
    };
    const box = h("input", { type: "checkbox", checked: form.get("on"), onchange });
    return [
      h("label.choice", { key: name }, box, `These are all the uses of ${name}, on every day`),
      form.otherRefusal(),
    ];
  });
}
