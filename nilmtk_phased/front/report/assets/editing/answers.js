// The form for a question's choices. One can be chosen, and it may have blanks to fill in.

import { h } from "page/dom.js";
import { server } from "page/editing/connection.js";
import { Form, Refusal } from "page/forms.js";

export const BROWSER_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** Draw the form. `answer` is given the options of the choice, with its blanks filled. */
export function answerForm(name, choices, answer, ...otherButtons) {
  const form = new Form(name, { choice: choices.length === 1 ? "0" : "" });
  const send = () => {
    const choice = choices[form.get("choice")];
    if (!choice) throw new Refusal("Choose the answer that fits.", "choice");
    const options = withBlanksFilled(choice.options, (blank) => {
      const text = textOf(form, blank).trim();
      if (!text) throw new Refusal("Fill this in.", blank.field);
      return text;
    });
    return answer(options);
  };
  return form.draw(
    "stack",
    send,
    h(
      "fieldset",
      { "aria-label": "Answers" },
      choices.map((choice, index) => choiceLine(form, choice, String(index))),
      form.refusalOf("choice"),
    ),
    h("div.actions", form.submitButton("Use this answer"), otherButtons),
  );
}

/** Word a choice for a button or a label. */
export function wordsOf({ condition, lines }) {
  const words = condition || lines.join("; ");
  return `${words[0].toUpperCase()}${words.slice(1)}`;
}

function choiceLine(form, choice, number) {
  const isChosen = form.get("choice") === number;
  const blanks = [];
  withBlanksFilled(choice.options, (blank) => blanks.push(blank));
  const radio = h("input", {
    type: "radio",
    name: "choice",
    checked: isChosen,
    onchange: () => form.set({ choice: number }),
  });
  const detail = choice.condition && !blanks.length && h("small", choice.lines.join("; "));
  return h(
    "div.answer",
    h("label.choice", radio, h("span", wordsOf(choice), detail)),
    isChosen &&
      blanks.length > 0 &&
      h(
        "div.inline",
        blanks.map((blank) => blankField(form, blank)),
      ),
  );
}

function textOf(form, { field, option }) {
  if (option === "timezone") form.saved[field] = BROWSER_ZONE;
  return form.get(field);
}

function blankField(form, blank) {
  const { field, option, suggestions, isKey } = blank;
  const described = server.home.options[option];
  const list = form.idOf(`${field}-suggestions`);
  const suggest = (value) => h("option", { value }, described?.values[value]);
  const label = isKey ? "Which column" : (described?.label ?? "Your answer");
  return [
    form.input(field, label, { list, value: textOf(form, blank) }),
    h("datalist", { id: list }, suggestions.map(suggest)),
  ];
}

/** Copy a choice's options, with what `fill` gives for each { field, option, suggestions, isKey }. */
function withBlanksFilled(options, fill) {
  let count = 0;
  const fillBlank = ({ suggestions }, option, isKey) => {
    count += 1;
    return fill({ field: `${option}-${count}`, option, suggestions, isKey });
  };
  const copy = (value, option) => {
    if (Array.isArray(value)) return value.map((item) => copy(item, option));
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value.suggestions)) return fillBlank(value, option, false);
    if (value.blank_key)
      return { [fillBlank(value.blank_key, option, true)]: copy(value.value, option) };
    return Object.fromEntries(
      Object.entries(value).map(([key, entry]) => [key, copy(entry, option ?? key)]),
    );
  };
  return copy(options, null);
}
