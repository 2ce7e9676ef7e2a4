// Starts the page that a home's server serves. It is the offline page, with forms that edit.

import { edit, follow, isWorking, refresh, request, server } from "page/editing/connection.js";
import { acceptDrops, exportsCard } from "page/editing/exports.js";
import { homeCard } from "page/editing/home.js";
import { allMarkedBoxes, dismissedCard, nameSuggestions, namingForm } from "page/editing/naming.js";
import { notices, statusBar } from "page/editing/notices.js";
import { pricesCard } from "page/editing/prices.js";
import { firstSteps, welcome } from "page/editing/welcome.js";
import { start } from "page/main.js";
import { store } from "page/store.js";

store.editor = {
  title: () => server.home.title,
  dataCards: () => [exportsCard(), pricesCard(), homeCard()],
  dismissedCard,
  firstSteps,
  isWorking,
  nameSuggestions,
  namingForm,
  notices,
  statusBar,
  welcome,
};
store.marking = {
  add: (mark) => edit("mark", mark),
  remove: ({ key, start, end }) => edit("unmark", { name: key, start, end }),
  footer: allMarkedBoxes,
};
store.fetchTraces = (date) => request(`traces?day=${date}`);

try {
  await refresh();
  start();
  acceptDrops();
  follow();
} catch (error) {
  document.getElementById("page").textContent = error.message;
  throw error;
}
