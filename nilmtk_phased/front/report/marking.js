// Marking uses on the plot of the phases. `onMark` is given each mark, with its times as text.
function startMarking(onMark) {
  const plot = byId("phases"), canvas = byId("canvas"), band = byId("band"), form = byId("naming");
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

  // Both are in widths of the present view.
  function moveView(shift, scale) {
    const [start, end] = axis().range.map(axis().r2l), width = end - start;
    const ends = [-0.5, 0.5].map((side) => start + width * (0.5 + shift + side * scale));
    dropPending();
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
    pending = {
      start: stamp(Math.floor(start / MINUTE) * MINUTE),
      end: stamp(Math.ceil(end / MINUTE) * MINUTE),
    };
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
    if (!known.some((option) => option.value === name)) byId("names").append(new Option("", name));
    const mark = { name, ...pending };
    dropPending();
    onMark(mark);
  };
  plot.on("plotly_afterplot", coverPlot);
}

// A time with the offset from UTC that held then, which changes with the clocks.
function stamp(time) {
  const offsets = JSON.parse(byId("names").dataset.offsets);
  if (!offsets.length) return wallClock(time);
  const [, minutes] = offsets.findLast(([from]) => from <= time) ?? offsets[0];
  const size = new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16);
  return wallClock(time) + (minutes < 0 ? "-" : "+") + size;
}

function shadeMarks(marks) {
  const shapes = marks.map(({ start, end }) => ({
    type: "rect", xref: "x", yref: "paper", x0: start.slice(0, 19), x1: end.slice(0, 19), y0: 0, y1: 1,
    fillcolor: "#f0a500", opacity: 0.3, line: { width: 0 },
  }));
  return Plotly.relayout("phases", { shapes });
}
