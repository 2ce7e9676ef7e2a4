// Starts report.html from the data that it holds. It can save nothing, so marks are downloaded.

import { h } from "page/dom.js";
import { start } from "page/main.js";
import { store } from "page/store.js";

let packedTraces = null;

function embedded(id) {
  return JSON.parse(document.getElementById(id).textContent);
}

function setMarks(marks) {
  store.marks = marks;
  window.onbeforeunload = marks.length ? (event) => event.preventDefault() : null;
}

// A spreadsheet would run a name that begins like a formula.
function csvCell(text) {
  return `"${text.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
}

function downloadMarks() {
  const lines = store.marks.map((mark) => [csvCell(mark.name), mark.start, mark.end].join());
  const text = ["\ufeffappliance,start,end", ...lines, ""].join("\n");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "marks.csv";
  link.click();
  window.onbeforeunload = null;
}

store.report = embedded("report");
store.fetchTraces = async () => {
  packedTraces ??= embedded("traces");
  return packedTraces;
};
store.marking = {
  add: (mark) => setMarks([...store.marks, mark]),
  remove: (mark) => setMarks(store.marks.filter((other) => other !== mark)),
  footer: () =>
    h(
      "div.actions",
      h("button", { id: "download", onclick: downloadMarks }, "Download marks.csv"),
      h("small", "This file cannot save marks. Download them, and give them with your readings."),
    ),
};
start();
