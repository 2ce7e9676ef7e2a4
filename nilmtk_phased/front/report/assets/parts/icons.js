// Line icons on a grid of 24 by 24.

import { h } from "page/dom.js";

const PATHS = {
  logo: "M5 19V9M12 19V5M19 19v-7",
  overview: "M4 11l8-7 8 7v9h-5v-6H9v6H4z",
  appliances: "M9 3v5M15 3v5M6 8h12v4a6 6 0 0 1-12 0zM12 18v3",
  timeline: "M3 17h4V7h4v10h3v-6h4v6h3",
  phases: "M2 12c3-10 7-10 10 0s7 10 10 0",
  data: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4v6M9 14v6",
  left: "M15 5l-7 7 7 7",
  right: "M9 5l7 7-7 7",
  down: "M5 9l7 7 7-7",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  check: "M5 13l5 5 9-11",
  caution: "M12 4l9 16H3zM12 10v4M12 17v.01",
  upload: "M12 16V4M7 9l5-5 5 5M4 16v4h16v-4",
  move: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18M12 7v5l3 2",
  "always-on": "M12 3v9M7 6a8 8 0 1 0 10 0",
  name: "M4 4h8l8 8-8 8-8-8zM8.5 8.5v.01",
  explain: "M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14M16 16l5 5",
};

export function icon(name) {
  return h(
    "svg.icon",
    { viewBox: "0 0 24 24", "aria-hidden": true },
    h("path", { d: PATHS[name] }),
  );
}
