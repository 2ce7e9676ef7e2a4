// Adds exports, and shows and changes how each of them is read.

import { address, go, linkTo } from "page/address.js";
import { h } from "page/dom.js";
import { answerForm } from "page/editing/answers.js";
import { edit, server, upload } from "page/editing/connection.js";
import { makes } from "page/editing/makes.js";
import * as format from "page/format.js";
import { editButton, Form } from "page/forms.js";
import { icon } from "page/parts/icons.js";
import { card, caution, disclosure } from "page/parts/widgets.js";
import { store } from "page/store.js";

// A year of weekly exports would push the prices out of sight, so the earlier ones are folded.
const LATEST_EXPORTS = 4;
let uploadCount = 0;

// Each upload is a form of its own, so that a second one need not wait for the first.
function uploadForm() {
  return new Form(`upload ${uploadCount}`);
}

async function addFiles(files) {
  if (!files.length) return;
  uploadCount += 1;
  const form = uploadForm();
  await form.send(() => upload("upload", files));
  const hasQuestion = server.home.questions.length > 0;
  const isOutOfSight = form.refusal ? store.report : hasQuestion && address().view === "timeline";
  if (isOutOfSight && address().view !== "data") go(linkTo("data"));
  if (hasQuestion) document.querySelector(".question")?.scrollIntoView({ block: "nearest" });
}

/** Take the files that are dropped anywhere on the page as an export. */
export function acceptDrops() {
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") addFiles([...event.dataTransfer.files]);
    });
  }
}

/** Draw a button that opens the browser's choice of files, and gives them to `onFiles`. */
export function fileButton(id, label, onFiles, className = "") {
  const onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    onFiles(files);
  };
  const onclick = () => document.getElementById(id).click();
  return [
    h("input", { id, type: "file", multiple: id === "files", hidden: true, onchange }),
    h("button", { type: "button", class: className, onclick }, label),
  ];
}

export function dropzone() {
  return h(
    "div.dropzone",
    icon("upload"),
    h("b", "Drop an export of your meter or of a plug here"),
    h("small", "Drop together the files that belong together. They stay on this computer."),
    fileButton("files", "Choose files", addFiles, "primary"),
    uploadForm().otherRefusal(),
  );
}

export function exportsCard() {
  const { exports, from_home_assistant: isPulled } = server.home;
  const newestFirst = exports.toReversed();
  const latest = newestFirst.filter((entry, index) => index < LATEST_EXPORTS || needsCheck(entry));
  const earlier = newestFirst.filter((entry) => !latest.includes(entry));
  const drawExport = (entry) => exportDetails(entry, exports.length === 1);
  return card(
    { id: "exports", title: "Exports" },
    isPulled && h("p.muted", "This home also has readings from Home Assistant."),
    dropzone(),
    disclosure("Where to find your meter's export", makes()),
    latest.map(drawExport),
    earlier.length > 0 && disclosure("Earlier exports", earlier.map(drawExport)),
  );
}

function exportDetails(entry, isAlone) {
  const { id, title, files, notes, lost_files: lostFiles, left_out: isLeftOut } = entry;
  const setOptions = (changes) => edit("options", { export: id, changes });
  const toggle = () => edit("leave-out", { name: id, on: !isLeftOut });
  const drawNote = ({ cause, choices }) =>
    caution(
      h(
        "div.stack",
        h("p", cause),
        choices.length > 0 && answerForm(`note ${id} ${cause}`, choices, setOptions),
      ),
    );
  return h(
    "details.export",
    { key: id, "data-export": title, open: isAlone },
    h("summary", h("b", title), h("span.muted", spanOf(entry)), statePill(entry)),
    h(
      "div.stack",
      files.length > 1 && h("small", files.join(", ")),
      lostFiles.length > 0 &&
        caution(`The folder's copy of ${lostFiles.join(", ")} is lost or damaged. Add it again.`),
      notes.map(drawNote),
      readingForm(entry, setOptions),
      givenOptions(entry, setOptions),
      h(
        "div.actions",
        editButton(`leave out ${id}`, isLeftOut ? "Use it again" : "Leave this export out", toggle),
      ),
    ),
  );
}

function spanOf(entry) {
  if (!entry.first_day) return "";
  const parts = [
    format.dateRange(entry.first_day, entry.last_day),
    entry.period > 0 && `every ${format.duration(entry.period / 60)}`,
    format.isKnown(entry.kwh) && format.kwh(entry.kwh),
  ];
  return parts.filter(Boolean).join(" · ");
}

function needsCheck(entry) {
  return entry.lost_files.length > 0 || entry.notes.length > 0;
}

function statePill(entry) {
  if (entry.left_out) return h("span.pill", "left out");
  if (entry.replaced_by) return h("span.pill", `replaced by ${entry.replaced_by}`);
  if (needsCheck(entry)) return h("span.pill.worse", "please check");
  if (!entry.counts) return h("span.pill", "not in use");
  return null;
}

/** Give a channel's role as the option `channels` spells it. */
function roleOf({ role, name }) {
  const spellings = {
    phase: name,
    drawn: `${name}:drawn`,
    returned: `${name}:returned`,
    "left out": "ignore",
  };
  return spellings[role] ?? role;
}

function readingForm(entry, setOptions) {
  const singles = Object.values(server.home.options).filter((option) => option.isOfAnExport);
  const saved = {};
  entry.channels.forEach((channel, index) => {
    saved[`channels-${index}`] = roleOf(channel);
    saved[`unit-${index}`] = channel.unit ?? "";
  });
  for (const { name } of singles) saved[name] = String(entry.options[name] ?? "");
  const form = new Form(`read ${entry.id}`, saved);
  const disabled = !entry.can_change;

  const channelLine = ({ channel, why }, index) =>
    h(
      "div.channel",
      { "data-channel": channel },
      h("span", channel, h("small", `Why: ${why}`)),
      optionList(form, `channels-${index}`, "channels", `What ${channel} measures`),
      optionList(form, `unit-${index}`, "unit", `Unit of ${channel}`),
    );
  const singleField = ({ name, label, isClosed }) => {
    if (!isClosed) return form.input(name, label);
    return h(
      "div.field",
      h("label", { for: form.idOf(name) }, label),
      optionList(form, name, name, label),
    );
  };
  const save = () => setOptions(changesIn(form, entry.channels));
  const answer = (options) =>
    form.send(() => setOptions(merged(changesIn(form, entry.channels), options)));
  const choices = form.refusal?.choices ?? [];
  const fields = form.draw(
    "stack",
    save,
    h("fieldset", { disabled }, entry.channels.map(channelLine)),
    !disabled && disclosure("More ways to read it", h("div.fields", singles.map(singleField))),
    form.isChanged &&
      h(
        "div.actions",
        form.submitButton("Read it again"),
        h("button.quiet", { type: "button", onclick: () => form.reset() }, "Cancel"),
      ),
  );
  return [
    fields,
    choices.length > 0 && answerForm(`read ${form.refusal.message}`, choices, answer),
  ];
}

/** Add an answer's options to some changes. Tables of channels are joined. */
function merged(changes, options) {
  const entries = Object.entries(options).map(([name, value]) => {
    const isTable = value?.constructor === Object;
    return [name, isTable ? { ...changes[name], ...value } : value];
  });
  return { ...changes, ...Object.fromEntries(entries) };
}

function optionList(form, field, option, label) {
  const words = { ...server.home.options[option].values };
  const saved = form.saved[field];
  if (option !== "channels") words[""] = "as the file shows";
  words[saved] ??= saved;
  const attributes = {
    id: form.idOf(field),
    name: option,
    "aria-label": label,
    value: form.get(field),
    onchange: ({ target }) => form.set({ [field]: target.value }),
  };
  const options = Object.entries(words).map(([value, text]) => h("option", { value }, text));
  return h("select", attributes, options);
}

/** Give the reading options that differ from what is saved. Null removes one. */
function changesIn(form, channels) {
  const changes = {};
  for (const [field, saved] of Object.entries(form.saved)) {
    if (form.get(field) === saved) continue;
    const value = form.get(field) || null;
    const [option, index] = field.split("-");
    if (index === undefined) changes[option] = value;
    else changes[option] = { ...changes[option], [channels[index].channel]: value };
  }
  return changes;
}

function givenOptions(entry, setOptions) {
  const drawOption = ({ name, lines }) =>
    h(
      "li.actions",
      { key: name },
      h("span", lines.join("; ")),
      entry.can_change &&
        editButton(
          `forget ${entry.id} ${name}`,
          "Forget this",
          () => setOptions({ [name]: null }),
          { class: "quiet" },
        ),
    );
  const given = entry.described_options;
  return (
    given.length > 0 && h("div", h("h4", "What you said of it"), h("ul", given.map(drawOption)))
  );
}
