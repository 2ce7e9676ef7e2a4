"use strict";
// Turns the names typed into the cards into one command.
(() => {
  const box = document.getElementById("command");
  if (!box) return;
  const fields = [...document.querySelectorAll(".card input")];
  const copy = document.getElementById("copy");

  // Double quotes work in every shell, but a POSIX one still reads $, ` and the like within them.
  function quoted(word) {
    if (/^[\w./][\w./-]*$/.test(word)) return word;
    return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
  }

  function showCommand() {
    const names = fields
      .map((field) => [field.dataset.load, field.value.trim().replace(/\s+/g, " ")])
      .filter(([old, name]) => name && name !== old)
      .map(([old, name]) => quoted(`${old}=${name}`));
    const { model, output } = box.dataset;
    const line = ["nilmtk-phased rename", quoted(model), ...names, "-o", quoted(output)];
    box.textContent = names.length ? line.join(" ") : "";
    document.getElementById("keeping").hidden = !names.length;
    copy.textContent = "Copy";
  }

  for (const field of fields) field.oninput = showCommand;
  for (const button of document.querySelectorAll(".card button")) {
    button.onclick = () => {
      button.closest(".card").querySelector("input").value = button.dataset.name;
      showCommand();
    };
  }
  copy.onclick = async () => {
    getSelection().selectAllChildren(box);
    try {
      await navigator.clipboard.writeText(box.textContent);
      copy.textContent = "Copied";
    } catch {
      copy.textContent = "Selected: copy it now";
    }
  };
  showCommand();
})();
