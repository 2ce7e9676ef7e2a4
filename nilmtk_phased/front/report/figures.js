"use strict";
// Draws the figures, and shows the week or month that is chosen.
const byId = (id) => document.getElementById(id);
const MINUTE = 60000, DAY = 1440 * MINUTE;
// The days' chart shows at least this many, so that a week stands beside those before it.
const LEAST_DAYS = 35;
// Plotly has no time zones: its milliseconds are the plot's wall clock, read as UTC.
const wallClock = (time) => new Date(time).toISOString().slice(0, 19);

async function drawFigures(figures) {
  for (const [name, { data, layout }] of Object.entries(figures)) {
    const figure = byId(name), isNew = !figure._fullLayout;
    figure.dataset.height = layout.height;
    figure.style.height = `${layout.height}px`;
    await Plotly.react(figure, data, layout, {
      displaylogo: false,
      responsive: true,
      showSendToCloud: false,
      doubleClick: "autosize",
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
      displayModeBar: name === "phases" || name === "overlays",
    });
    if (isNew) figure.on("plotly_afterplot", () => makeRoomForLegend(figure));
    makeRoomForLegend(figure);
  }
}

// On a narrow screen a legend takes many lines, and the figure grows by as much.
function makeRoomForLegend(figure) {
  const legend = figure.querySelector(".legend .bg");
  if (!legend) return;
  const height = Number(figure.dataset.height) + Math.round(legend.getBoundingClientRect().height);
  if (Math.abs(height - figure._fullLayout.height) < 8) return;
  figure.style.height = `${height}px`;
  Plotly.relayout(figure, { height });
}

// The chosen period's first and last day, as milliseconds.
function chosenDays() {
  const { first, last } = byId("period").selectedOptions[0].dataset;
  return [Date.parse(first), Date.parse(last)];
}

function showPeriod() {
  document.querySelectorAll(".period").forEach((section, number) => {
    section.hidden = number !== byId("period").selectedIndex;
  });
  const chart = byId("energy"), [first, last] = chosenDays();
  if (!chart._fullLayout) return;
  const days = chart.data[0].x.map(Date.parse);
  const stop = Math.min(Math.max(last + DAY, days[0] + LEAST_DAYS * DAY), days.at(-1));
  const start = Math.max(stop - LEAST_DAYS * DAY, days[0]);
  const [x0, x1] = [first - DAY / 2, last + DAY / 2].map(wallClock);
  const chosen = {
    type: "rect", xref: "x", yref: "paper", x0, x1, y0: 0, y1: 1,
    layer: "below", fillcolor: "#fff3cd", line: { width: 0 },
  };
  const range = [start - DAY / 2, stop + DAY / 2].map(wallClock);
  Plotly.relayout(chart, { "xaxis.range": range, shapes: [chosen] });
}

document.addEventListener("change", (event) => event.target.id === "period" && showPeriod());
