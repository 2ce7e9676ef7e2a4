"use strict";
// The plot of the phases, and marking on it. edits.js keeps the marks.
const plot = byId("phases"), canvas = byId("canvas"), band = byId("band"), form = byId("naming");
const MINUTE = 60000;
let dragStart = null, pending = null;

const axis = () => plot._fullLayout.xaxis;
const xOf = (event) =>
  Math.min(Math.max(event.clientX - canvas.getBoundingClientRect().left, 0), canvas.offsetWidth);

function coverPlot() {
  const { l, t, w, h } = plot._fullLayout._size;
  Object.assign(canvas.style, { left: `${l}px`, top: `${t}px`, width: `${w}px`, height: `${h}px` });
}

function dropPending() {
  pending = dragStart = null;
  form.hidden = band.hidden = true;
}

function showMarks() {
  const { marks } = edits;
  const rows = marks.map((mark, number) => {
    const row = document.createElement("tr"), remove = document.createElement("button");
    const times = [mark.start, mark.end].map((time) => wallClock(time).slice(0, 16).replace("T", " "));
    for (const text of [mark.name, ...times]) row.insertCell().textContent = text;
    const complete = Object.assign(document.createElement("input"), { type: "checkbox" });
    complete.setAttribute("aria-label", `These are all the uses of ${mark.name}`);
    complete.checked = Boolean(edits.allMarked[mark.name]);
    complete.onchange = () => {
      edits.allMarked[mark.name] = complete.checked;
      showMarks();
    };
    row.insertCell().append(complete);
    remove.textContent = "Remove";
    remove.onclick = () => {
      marks.splice(number, 1);
      showMarks();
    };
    row.insertCell().append(remove);
    return row;
  });
  byId("marks").tBodies[0].replaceChildren(...rows);
  byId("marks").hidden = byId("download").disabled = !marks.length;
  keepEdits();
  const shapes = marks.map(({ start, end }) => ({
    type: "rect", xref: "x", yref: "paper", x0: wallClock(start), x1: wallClock(end), y0: 0, y1: 1,
    fillcolor: "#f0a500", opacity: 0.3, line: { width: 0 },
  }));
  Plotly.relayout(plot, { shapes });
}

// A spreadsheet would run a name that begins like a formula.
const csvCell = (text) => `"${text.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;

// Both are in widths of the present view.
function moveView(shift, scale) {
  const [start, end] = axis().range.map(axis().r2l), width = end - start;
  const ends = [-0.5, 0.5].map((side) => start + width * (0.5 + shift + side * scale));
  Plotly.relayout(plot, { "xaxis.range": ends.map(wallClock) });
}

byId("earlier").onclick = () => moveView(-0.8, 1);
byId("later").onclick = () => moveView(0.8, 1);
byId("closer").onclick = () => moveView(0, 0.5);
byId("wider").onclick = () => moveView(0, 2);
byId("mark").onclick = () => {
  const marking = canvas.hidden;
  canvas.hidden = byId("hint").hidden = !marking;
  byId("mark").setAttribute("aria-pressed", marking);
  coverPlot();
  dropPending();
};
canvas.onpointerdown = (event) => {
  dropPending();
  dragStart = xOf(event);
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (dragStart === null) return;
  const x = xOf(event);
  band.hidden = false;
  Object.assign(band.style, { left: `${Math.min(x, dragStart)}px`, width: `${Math.abs(x - dragStart)}px` });
};
canvas.onpointercancel = dropPending;
canvas.onpointerup = (event) => {
  if (dragStart === null || Math.abs(xOf(event) - dragStart) < 2) return dropPending();
  const [start, end] = [dragStart, xOf(event)].map(axis().p2l).sort((a, b) => a - b);
  pending = { start: Math.floor(start / MINUTE) * MINUTE, end: Math.ceil(end / MINUTE) * MINUTE };
  dragStart = null;
  form.hidden = false;
  byId("appliance").focus();
  byId("appliance").select();
};
form.onsubmit = (event) => {
  event.preventDefault();
  const typed = byId("appliance").value.trim(), known = [...byId("names").options];
  const name = known.find((option) => option.value.toLowerCase() === typed.toLowerCase())?.value ?? typed;
  if (!name || !pending) return;
  if (!known.some((option) => option.value === name)) {
    byId("names").append(new Option("", name));
  }
  edits.marks.push({ name, ...pending });
  dropPending();
  showMarks();
};
byId("download").onclick = () => {
  const link = document.createElement("a");
  const lines = edits.marks.map(({ name, start, end }) => [csvCell(name), stamp(start), stamp(end)].join());
  const text = ["\ufeffappliance,start,end", ...lines, ""].join("\n");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "marks.csv";
  link.click();
};
byId("forget").onclick = () => {
  Object.assign(edits, noEdits());
  showEdits();
  showMarks();
};

// On a narrow screen a legend takes many lines, and the figure grows by as much.
function makeRoomForLegend(figure) {
  const legend = figure.querySelector(".legend .bg");
  if (!legend) return;
  figure.dataset.height ??= figure.layout.height;
  const height = Number(figure.dataset.height) + Math.round(legend.getBoundingClientRect().height);
  if (Math.abs(height - figure._fullLayout.height) < 8) return;
  for (const box of [figure, figure.parentElement]) box.style.height = `${height}px`;
  Plotly.relayout(figure, { height });
}

addEventListener("load", () => {
  for (const figure of document.querySelectorAll(".js-plotly-plot")) {
    figure.on("plotly_afterplot", () => makeRoomForLegend(figure));
    makeRoomForLegend(figure);
  }
  if (edits.marks.length) showMarks();
  plot.on("plotly_afterplot", coverPlot);
  plot.on("plotly_relayout", () => pending && dropPending());
});
