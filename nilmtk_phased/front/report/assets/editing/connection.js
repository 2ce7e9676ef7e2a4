// Talks to the home's server: sends edits, and follows what it makes of them.

import { Refusal } from "page/forms.js";
import { redraw, store } from "page/store.js";
import { expireTraces } from "page/traces.js";

const BUSY_POLL_MILLISECONDS = 100;
const IDLE_POLL_MILLISECONDS = 1500;
export const STOPPED =
  "The program that serves this page has stopped. Start it again, and open the address that it prints.";

export const server = {
  /** What the folder holds, as `page_state` gives it. */
  home: null,
  /** What is being worked on: { version, waiting, step, share, warnings, undo }. */
  status: { waiting: 1, warnings: [] },
  /** The version of the report that is shown. */
  shownVersion: null,
  /** Why the server cannot be followed, if it cannot. */
  trouble: "",
};
let editCount = 0;
let wake = () => {};

/** Fetch JSON from the server. Whatever goes wrong is thrown as a `Refusal`. */
export async function request(path, options) {
  let response;
  let text;
  try {
    response = await fetch(path, options);
    text = await response.text();
  } catch {
    throw new Refusal(options ? `This was not saved. ${STOPPED}` : STOPPED);
  }
  if (response.ok) return JSON.parse(text);
  if (!response.headers.get("Content-Type")?.includes("json")) throw new Refusal(text);
  const { cause, field, choices } = JSON.parse(text);
  throw new Refusal(cause, field, choices);
}

/** Make one edit, such as `edit("name", { old, new })`. The report follows in its own time. */
export function edit(kind, fields = {}) {
  return post("edit", JSON.stringify({ do: kind, ...fields }));
}

export function upload(path, files) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  return post(path, body);
}

async function post(path, body) {
  wake();
  const { status, home } = await request(path, { method: "POST", body });
  editCount += 1;
  server.status = status;
  setHome(home);
  wake();
}

function setHome(home) {
  server.home = home;
  store.marks = home.marks;
}

/** Take in the server's status, and its report if that is new. */
export async function refresh() {
  const editsBefore = editCount;
  const status = await request("status");
  const isNew = status.version !== server.shownVersion;
  const [home, report] = isNew ? await Promise.all([request("state"), request("report")]) : [];
  // An edit was answered meanwhile, and what it told is newer than this.
  if (editCount !== editsBefore) return;
  server.status = status;
  if (!isNew) return;
  setHome(home);
  store.report = report;
  server.shownVersion = status.version;
  expireTraces();
}

export function isWorking() {
  return (
    !server.trouble && (server.status.waiting > 0 || server.status.version !== server.shownVersion)
  );
}

/** Follow the server for as long as the page is open. */
export async function follow() {
  const summary = () => JSON.stringify([server.status, server.shownVersion, server.trouble]);
  for (;;) {
    await new Promise((resolve) => {
      wake = resolve;
      const isBusy = isWorking() || store.pending > 0;
      setTimeout(resolve, isBusy ? BUSY_POLL_MILLISECONDS : IDLE_POLL_MILLISECONDS);
    });
    const before = summary();
    try {
      await refresh();
      server.trouble = "";
    } catch (error) {
      server.trouble = error.message;
    }
    if (summary() !== before) redraw();
  }
}
