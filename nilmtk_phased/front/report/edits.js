"use strict";
// Keeps what the owner types, dismisses and marks, and turns all of it into one command.
const byId = (id) => document.getElementById(id);
const parts = JSON.parse(byId("command").dataset.parts);
// Plotly has no time zones: its milliseconds are the plot's wall clock, read as UTC.
const wallClock = (time) => new Date(time).toISOString().slice(0, 19);

// A load's number means another load in another model, so edits belong to one model's page.
const STORAGE_KEY = JSON.stringify(["nilmtk-phased", location.pathname, parts.model, parts.loads]);
const noEdits = () => ({ names: {}, dismissed: {}, marks: [], allMarked: {} });
const edits = noEdits();
try {
  Object.assign(edits, JSON.parse(localStorage.getItem(STORAGE_KEY)));
} catch {
  // A browser may forbid storage. The page then works, and forgets on a reload.
}

// A time with the offset from UTC that held then, which changes with the clocks.
function stamp(time) {
  if (!parts.offsets.length) return wallClock(time);
  const [, minutes] = parts.offsets.findLast(([from]) => from <= time) ?? parts.offsets[0];
  const size = new Date(Math.abs(minutes) * 60000).toISOString().slice(11, 16);
  return wallClock(time) + (minutes < 0 ? "-" : "+") + size;
}

// Double quotes work in every shell, but a POSIX one still reads $, ` and the like within them.
function quoted(word) {
  if (/^[\w./-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
}

function commandWords() {
  const dismissed = Object.keys(edits.dismissed).filter((name) => edits.dismissed[name]);
  const renamings = Object.entries(edits.names)
    .map(([old, name]) => [old, name.trim().replace(/\s+/g, " ")])
    .filter(([old, name]) => name && name !== old && !dismissed.includes(old))
    .concat(dismissed.map((old) => [old, ""]))
    .map((pair) => pair.join("="));
  if (!edits.marks.length) {
    return renamings.length ? ["rename", parts.model, ...renamings, "-o", parts.output] : [];
  }
  const marked = [...new Set(edits.marks.map((mark) => mark.name))];
  const needsPeriod = parts.period && !parts.readings.some((word) => word.startsWith("--period"));
  return [
    "fit", ...parts.readings, ...(needsPeriod ? [`--period=${parts.period}`] : []), "--discover",
    ...(parts.model ? ["--names-from", parts.model] : []),
    ...renamings.map((text) => `--rename=${text}`),
    ...edits.marks.map(({ name, start, end }) => `--mark=${name},${stamp(start)},${stamp(end)}`),
    ...marked.filter((name) => edits.allMarked[name]).map((name) => `--all-marked=${name}`),
    "-o", parts.output,
  ];
}

function keepEdits() {
  const words = commandWords();
  byId("command").textContent = words.length ? `nilmtk-phased ${words.map(quoted).join(" ")}` : "";
  byId("keeping").hidden = !words.length;
  byId("copy").textContent = "Copy";
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(edits));
  } catch {
    // As above.
  }
}

function showEdits() {
  for (const field of document.querySelectorAll(".card input")) {
    field.value = edits.names[field.dataset.load] ?? "";
  }
  for (const button of document.querySelectorAll("[data-dismiss]")) {
    button.setAttribute("aria-pressed", edits.dismissed[button.dataset.dismiss] === true);
  }
  keepEdits();
}

for (const field of document.querySelectorAll(".card input")) {
  field.oninput = () => {
    edits.names[field.dataset.load] = field.value;
    keepEdits();
  };
}
for (const button of document.querySelectorAll(".card [data-name]")) {
  button.onclick = () => {
    edits.names[button.closest(".card").querySelector("input").dataset.load] = button.dataset.name;
    showEdits();
  };
}
for (const button of document.querySelectorAll("[data-dismiss]")) {
  button.onclick = () => {
    edits.dismissed[button.dataset.dismiss] = edits.dismissed[button.dataset.dismiss] !== true;
    showEdits();
  };
}
byId("copy").onclick = async () => {
  getSelection().selectAllChildren(byId("command"));
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "Selected: copy it now";
  }
};
showEdits();
