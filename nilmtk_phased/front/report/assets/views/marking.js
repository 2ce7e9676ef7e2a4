// Marks a use of an appliance: by a drag over the timeline, or by typing its times.

import {
  DAY_MINUTES,
  isoTimeOf,
  MINUTE,
  midnightOf,
  minutesOf,
  wallClockOf,
} from "page/calendar.js";
import { h } from "page/dom.js";
import * as format from "page/format.js";
import { editButton, Form, Refusal } from "page/forms.js";
import { card, table } from "page/parts/widgets.js";
import { store } from "page/store.js";

const FORM = "mark";
// The last name is offered again, as several uses are marked in a row.
let lastName = "";

/** Give the minutes { from, to } that the form holds, or null. A use may end after midnight. */
export function selection() {
  const form = new Form(FORM);
  if (!form.get("start") || !form.get("end")) return null;
  const from = minutesOf(form.get("start"));
  const to = minutesOf(form.get("end"));
  return { from, to: to < from ? to + DAY_MINUTES : to };
}

/** Put some minutes into the form. Once the drag `isFinal`, ask for the name. */
export function select(from, to, isFinal) {
  const form = new Form(FORM);
  form.set({ start: format.clock(from), end: format.clock(to) });
  if (!isFinal) return;
  document.getElementById(form.id).scrollIntoView({ block: "nearest" });
  document.getElementById(form.idOf("name")).focus({ preventScroll: true });
}

/** List all marks with their minutes { from, to }, counted from a day's midnight. */
export function marksOn(date) {
  const minuteOf = (time) => (wallClockOf(time) - midnightOf(date)) / MINUTE;
  return store.marks.map(({ name, start, end }) => ({
    name,
    from: minuteOf(start),
    to: minuteOf(end),
  }));
}

function knownNames() {
  const named = store.report.rows.filter((row) => row.kind === "appliance" && !row.isUnnamed);
  return [...new Set([...store.marks, ...named].map(({ name }) => name))];
}

export function markForm(scene, zoomTo) {
  const form = new Form(FORM, { name: lastName });
  const selected = selection();
  const save = async () => {
    const mark = typedMark(form, scene.date);
    await store.marking.add(mark);
    lastName = mark.name;
  };
  const zoom = () => zoomTo(selected.from, selected.to);
  const options = [...new Set([...knownNames(), ...store.report.suggestions])];
  return form.draw(
    "marking",
    save,
    h("p", h("b", "Mark a use. "), h("span.muted", "Drag over it, or type its times.")),
    form.input("start", "From", { type: "time" }),
    form.input("end", "To", { type: "time" }),
    form.input("name", "Appliance", { list: "marked-names", placeholder: "oven" }),
    h(
      "datalist",
      { id: "marked-names" },
      options.map((value) => h("option", { value })),
    ),
    h(
      "div.actions",
      form.submitButton("Mark"),
      selected && h("button", { type: "button", onclick: zoom }, "Zoom to it"),
      selected && h("button.quiet", { type: "button", onclick: () => form.reset() }, "Clear"),
    ),
  );
}

function typedMark(form, date) {
  if (!form.get("start")) throw new Refusal("Say when it began.", "start");
  const selected = selection();
  if (!selected || selected.to === selected.from) throw new Refusal("Say when it ended.", "end");
  const typed = form.get("name").trim();
  if (!typed) throw new Refusal("Say which appliance it was.", "name");
  const timeAt = (minute) => isoTimeOf(midnightOf(date) + minute * MINUTE, store.report.offsets);
  return {
    name: knownNames().find((name) => name.toLowerCase() === typed.toLowerCase()) ?? typed,
    start: timeAt(selected.from),
    end: timeAt(selected.to),
  };
}

/** Draw the list of all marks. `linkToTime` gives the link to one. */
export function marksCard(linkToTime) {
  if (!store.marks.length) return null;
  const line = (mark) => {
    const date = mark.start.slice(0, 10);
    const minutes = (wallClockOf(mark.end) - wallClockOf(mark.start)) / MINUTE;
    const start = mark.start.slice(11, 16);
    const when = `${format.dayName(date)}, ${start} to ${mark.end.slice(11, 16)}`;
    const remove = () => store.marking.remove(mark);
    const button = { class: "quiet", "aria-label": `Remove the mark of ${mark.name}, ${when}` };
    return [
      mark.name,
      h("a", { href: linkToTime(date, minutesOf(start), minutes) }, when),
      editButton(`unmark ${mark.name} ${mark.start}`, "Remove", remove, button),
    ];
  };
  return card(
    { title: "Marked uses" },
    h("p.muted", "On a day that you mark, mark every use: the rest of that day is taken as off."),
    table({ id: "marks", rows: store.marks.map(line) }),
    store.marking.footer(),
  );
}
