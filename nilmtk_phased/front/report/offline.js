// The offline page can save nothing, so its marks are listed and downloaded.
const marks = [];

function showMarks() {
  const rows = marks.map((mark, number) => {
    const row = document.createElement("tr"), remove = document.createElement("button");
    const times = [mark.start, mark.end].map((time) => time.slice(0, 16).replace("T", " "));
    for (const text of [mark.name, ...times]) row.insertCell().textContent = text;
    remove.textContent = "Remove";
    remove.onclick = () => {
      marks.splice(number, 1);
      showMarks();
    };
    row.insertCell().append(remove);
    return row;
  });
  byId("marks").tBodies[0].replaceChildren(...rows);
  byId("marks").hidden = byId("download").hidden = !marks.length;
  shadeMarks(marks);
}

// A spreadsheet would run a name that begins like a formula.
const csvCell = (text) => `"${text.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;

byId("download").onclick = () => {
  const link = document.createElement("a");
  const lines = marks.map(({ name, start, end }) => [csvCell(name), start, end].join());
  const text = ["\ufeffappliance,start,end", ...lines, ""].join("\n");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "marks.csv";
  link.click();
  onbeforeunload = null;
};

drawFigures(JSON.parse(byId("figures").textContent)).then(() => {
  showPeriod();
  startMarking((mark) => {
    marks.push(mark);
    onbeforeunload = (event) => event.preventDefault();
    showMarks();
  });
  document.body.dataset.drawn = "yes";
});
