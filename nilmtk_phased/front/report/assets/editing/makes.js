// Says where each make of meter keeps its export.

import { h } from "page/dom.js";

const MAKES = {
  "Emporia Vue":
    "In the app's menu, export the raw data as CSV. A link comes by email. Drop the whole zip.",
  "Shelly 3EM and EM":
    "Open /emeter/0/em_data.csv at the Shelly's address, then the same with 1 and 2. Drop the files together.",
  "Shelly Pro 3EM": "Open /emdata/0/data.csv?add_keys=true at the Shelly's address.",
  "Shelly Pro EM":
    "Open /em1data/0/data.csv?add_keys=true at the Shelly's address, then the same with 1. Name each file after its clamp.",
  "Home Assistant":
    "In History, choose the power sensor of each phase and download the data. The energy dashboard's hours are too coarse.",
  "Victron VRM": "In the portal's advanced view, download the installation's data as CSV.",
  HomeWizard: "In the app, export the meter's readings at the finest interval.",
  "Any other meter or plug":
    "A CSV or Excel table with the time, and a column of power for each phase or plug.",
};

export function makes() {
  const entries = Object.entries(MAKES).map(([make, where]) =>
    h("div", h("dt", make), h("dd", where)),
  );
  return h("dl.makes", entries);
}
