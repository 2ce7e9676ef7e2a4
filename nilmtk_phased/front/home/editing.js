// Sends each edit to the server, and shows the report that it then makes.
const BUSY_POLL = 80, IDLE_POLL = 1500;
let shownVersion = null, refusal = "", isMarking = false, sending = 0, wake = () => {};

async function ask(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function send(path, body) {
  refusal = "";
  document.body.dataset.ready = "no";
  showStatus({ waiting: 1, step: path === "upload" ? "Sending" : "Saving", warnings: [] });
  sending += 1;
  try {
    await ask(path, { method: "POST", body });
  } catch (error) {
    refusal = error.message;
  }
  sending -= 1;
  wake();
}

const edit = (fields) => send("edit", JSON.stringify(fields));

function upload(files) {
  const form = new FormData();
  for (const file of files) form.append("file", file);
  if (files.length) send("upload", form);
}

function showStatus({ waiting, step, share, error, warnings, undo }) {
  const [bar, words] = byId("working").children;
  byId("working").hidden = !waiting;
  words.textContent = step || "Working";
  share ? (bar.value = share) : bar.removeAttribute("value");
  byId("error").textContent = refusal || error || "";
  byId("error").hidden = !byId("error").textContent;
  byId("undo").textContent = `Undo ${undo}`;
  byId("undo").hidden = !undo;
  const items = warnings.map((text) => Object.assign(document.createElement("li"), { textContent: text }));
  byId("warnings").replaceChildren(...items);
}

// Swaps in the parts that changed, and keeps what is being typed and the period that is chosen.
async function showReport() {
  const page = new DOMParser().parseFromString(await (await ask("./")).text(), "text/html");
  const shape = (root) => root.querySelector("main").dataset.shape;
  if (shape(page) !== shape(document)) {
    document.querySelector("main").replaceWith(page.querySelector("main").cloneNode(true));
    isMarking = false;
  }
  const chosen = byId("period")?.value, typing = document.activeElement;
  const card = typing.closest(".card")?.dataset.name;
  for (const part of page.querySelectorAll("[data-part]")) {
    const old = document.querySelector(`[data-part="${part.dataset.part}"]`);
    part.served = part.outerHTML;
    if (old.served !== part.served) old.replaceWith(part);
  }
  const again = [...document.querySelectorAll(".card")].find((other) => other.dataset.name === card);
  if (again && typing.name === "name") Object.assign(again.querySelector("input"), { value: typing.value }).focus();
  if (!byId("period")) return;
  byId("period").value = chosen;
  if (byId("period").selectedIndex < 0) byId("period").selectedIndex = 0;
  showPeriod();
  await showFigures();
}

async function showFigures() {
  const [first, last] = chosenDays();
  // The last week's plot goes on into a day that was only begun.
  const days = { first: wallClock(first), last: wallClock(last + DAY * !byId("period").selectedIndex) };
  const figures = await (await ask(`figures?${new URLSearchParams(days)}`)).json();
  const plot = byId("phases");
  if (!figures.phases) return;
  if (plot.dataset.first === days.first) figures.phases.layout.xaxis.range = plot.layout.xaxis.range;
  plot.dataset.first = days.first;
  await drawFigures(figures);
  showPeriod();
  await shadeMarks(JSON.parse(byId("marks").dataset.marks));
  if (!isMarking) startMarking((mark) => edit({ do: "mark", ...mark }));
  isMarking = true;
}

async function follow() {
  for (;;) {
    let pause = IDLE_POLL, woken = false;
    wake = () => (woken = true);
    try {
      const status = await (await ask("status")).json();
      if (!sending) showStatus(status);
      if (status.version !== shownVersion) await showReport();
      shownVersion = status.version;
      if (status.waiting) pause = BUSY_POLL;
      else if (!woken && !sending) document.body.dataset.ready = "yes";
    } catch (error) {
      const lost = "The server has stopped. Start it again, and open the address that it prints.";
      showStatus({ error: error instanceof TypeError ? lost : error.message, warnings: [] });
    }
    if (!woken) await new Promise((resolve) => setTimeout((wake = resolve), pause));
  }
}

function changedFlags(form) {
  const changed = [...form.elements].filter((field) => field.name && field.value !== field.defaultValue);
  return changed.flatMap(({ name, value, tagName, placeholder }) => {
    if (tagName === "TEXTAREA") return value.split("\n").map((line) => `${name}=${line}`);
    const isNumber = !Number.isNaN(Number(placeholder));
    const text = isNumber ? value.trim().replace(",", ".") || "0" : value.trim();
    return [`${name}=${text}`];
  });
}

function tickedFlags(form) {
  return [...form.querySelectorAll(":checked")].map((box) => {
    const field = box.closest(".answer").querySelector("[type=text]");
    return field ? `${box.dataset.flag}=${field.value}` : box.dataset.flag;
  });
}

document.addEventListener("submit", (event) => {
  const form = event.target, card = form.closest(".card");
  event.preventDefault();
  if (card) edit({ do: "name", old: card.dataset.name, new: form.elements.name.value.trim() || card.dataset.name });
  if (form.id === "settings") edit({ do: "flags", words: changedFlags(form) });
  if (form.id === "question") edit({ do: "answer", words: tickedFlags(form) });
  if (card) form.reset();
});
document.addEventListener("click", ({ target }) => {
  const { dataset } = target, old = target.closest(".card")?.dataset.name;
  if (dataset.edit) edit(JSON.parse(dataset.edit));
  if (dataset.suggested) edit({ do: "name", old, new: dataset.suggested });
  if ("dismiss" in dataset) edit({ do: "name", old, new: "" });
  if (target.id === "undo") edit({ do: "undo" });
});
document.addEventListener("change", ({ target }) => {
  const { channel, allMarked } = target.dataset;
  if (channel) edit({ do: "flags", words: [`--channel=${channel}=${target.value}`] });
  if (allMarked) edit({ do: "all-marked", name: allMarked, on: target.checked });
  if (target.id === "period") showFigures();
  if (target.id === "files") {
    upload([...target.files]);
    target.value = "";
  }
});
document.addEventListener("input", ({ target }) => {
  if (target.type === "text") target.closest(".answer")?.querySelector("[type=checkbox]").setAttribute("checked", "");
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    if (kind === "drop") upload([...event.dataTransfer.files]);
  });
}
follow();
