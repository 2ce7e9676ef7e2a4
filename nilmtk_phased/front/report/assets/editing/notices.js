// What the server has to say on any view: a fault, its questions, its warnings and its progress.

import { h } from "page/dom.js";
import { answerForm } from "page/editing/answers.js";
import { edit, isWorking, server } from "page/editing/connection.js";
import { editButton } from "page/forms.js";
import { card, caution } from "page/parts/widgets.js";
import { redraw, store } from "page/store.js";

// The files that can be set aside if they are broken.
const DISPENSABLE_FILES = ["marks.csv", "prices.csv", "model.phased"];
const seenWarnings = new Set();

/** Draw the fault and the questions. They stay off the timeline, whose chart they would move. */
export function notices(view) {
  const { fault, questions } = server.home;
  return [fault && faultNotice(fault), view !== "timeline" && questions.map(questionCard)];
}

function faultNotice({ cause, file, export: id, choices }) {
  const leaveOut = () => edit("leave-out", { name: id, on: true });
  const setAside = () => edit("set-aside", { file });
  const setOptions = (changes) => edit("options", { export: id, changes });
  return caution(
    h(
      "div.stack",
      { id: "fault", role: "alert" },
      h("p", h("b", "The folder cannot be read as it is. "), cause),
      file && h("p", `Correct ${file} in the folder, and this page will follow.`),
      store.report && h("p", "The figures below are from before that."),
      id && choices.length > 0 && answerForm(`fault ${cause}`, choices, setOptions),
      h(
        "div.actions",
        id && editButton("leave out the faulty export", "Leave that export out", leaveOut),
        DISPENSABLE_FILES.includes(file) && editButton("set aside", `Set ${file} aside`, setAside),
      ),
    ),
  );
}

function questionCard({ id, title, cause, choices }) {
  const answer = (options) => edit("answer", { question: id, options });
  const discard = editButton(`discard ${id}`, "Discard it", () =>
    edit("discard", { question: id }),
  );
  return card(
    {
      id: `question-${id}`,
      title: choices.length ? `A question about ${title}` : `${title} could not be read`,
      className: "question",
    },
    h("p", { role: "alert" }, cause),
    choices.length
      ? answerForm(`answer ${id} ${cause}`, choices, answer, discard)
      : h("div.actions", discard),
  );
}

/** Draw the corner that shows progress, warnings and the way to undo. */
export function statusBar() {
  const { step, share, undo, warnings } = server.status;
  if (server.trouble)
    return h("div.status", { role: "status" }, h("p", { id: "trouble" }, server.trouble));
  const isBusy = isWorking() || store.pending > 0;
  // The report's notes stand in the overview. Here they would come back after every mark.
  const notes = store.report?.notes ?? [];
  const unseen = warnings.filter((text) => !seenWarnings.has(text) && !notes.includes(text));
  const acknowledge = () => {
    for (const warning of unseen) seenWarnings.add(warning);
    redraw();
  };
  return h(
    "div.status",
    { role: "status" },
    unseen.length > 0 &&
      h(
        "div.warnings",
        unseen.map((warning) => h("p", warning)),
        h("button", { onclick: acknowledge }, "Got it"),
      ),
    isBusy && [
      share ? h("progress", { key: "share", value: share }) : h("progress"),
      h("p", `${step || "Working"}…`),
    ],
    undo && editButton("undo", `Undo ${undo}`, () => edit("undo"), { class: "quiet" }),
  );
}
