// Shows the overview: a list of all devices, with a filter and totals.

import { bridge, fleet } from "./bridge/fleet.js";
import { on } from "./bridge/live.js";
import { element } from "./dom.js";
import { matching, sorted, underHeadings } from "./parts/arrangement.js";
import { concern } from "./parts/condition.js";
import { FleetList } from "./parts/fleet-list.js";
import { rearrangeWhenIdle } from "./parts/gestures.js";
import { QueryControls } from "./parts/query-controls.js";

/** @import { Summary } from "./bridge/types.js" */

/** Changes that arrive within this time are batched into one update of the list. */
const UPDATE_DELAY_MS = 100;
const NO_DEVICES = "There are no devices. Put them in the config file, or give it a devices file to add them here.";

/** The place in the list outlives the view, so that it is restored when the user comes back. */
let saved = { scrollY: 0, rows: 0 };

/**
 * @param {HTMLElement} view
 * @param {AbortSignal} signal
 */
export function showOverview(view, signal) {
  const controls = new QueryControls(() => arrange(0), signal);
  const list = new FleetList("Devices", signal, (column) => controls.sortBy(column));
  const tally = element("p", { className: "muted tally" });
  const sortAgain = element("button", { type: "button", onclick: () => arrange() }, "Sort again");
  const add = element(
    "div",
    { className: "tools" },
    element("a", { href: "#/group", className: "button" }, "Add a group"),
    element("a", { href: "#/add", className: "button" }, "Add a projector"),
  );
  const empty = element("p", { className: "muted" });
  const title = element("div", { className: "title" }, element("h1", {}, "Devices"), add);
  const tools = element("div", { className: "tools query" }, controls.filter, controls.choices, sortAgain);
  view.replaceChildren(title, tally, tools, list.node, empty);
  document.title = "Projectors";
  controls.filter.onkeyup = ({ key }) => key === "Enter" && list.focusFirst();

  const current = () => {
    const devices = sorted(matching(controls.query), controls.query);
    return { devices, items: controls.query.flat ? devices : underHeadings(devices) };
  };
  /** @param {number} [rows] How many rows to build at once. The default is as many as there are now. */
  const arrange = (rows) => {
    const now = current();
    controls.showAreas();
    list.showSort(controls.query);
    list.arrange(now.items, rows);
    update(now);
  };
  const update = ({ devices, items } = current()) => {
    if (bridge.editable && !fleet.size) return location.replace("#/add");
    list.extend(items);
    tally.textContent = tallyOf(devices);
    add.classList.toggle("absent", !bridge.editable);
    empty.textContent =
      devices.length || bridge.refusal ? "" : fleet.size ? "No device matches the filter." : NO_DEVICES;
    const isArranged = list.isArrangedAs(items);
    sortAgain.classList.toggle("absent", isArranged);
    // On a touch screen, sort only by the sort button: without hover, the page cannot tell that a tap is coming.
    if (!isArranged && !matchMedia("(any-pointer: coarse)").matches) rearrangeWhenIdle(list.node, arrange);
  };
  let timer = 0;
  const updateSoon = () => {
    timer ||= setTimeout(() => {
      timer = 0;
      if (!signal.aborted) update();
    }, UPDATE_DELAY_MS);
  };
  on("summary", updateSoon, signal);
  on("fleet", updateSoon, signal);
  arrange(saved.rows);
  scrollTo(0, saved.scrollY);
  signal.addEventListener("abort", () => (saved = { scrollY, rows: list.rowCount }));
}

/**
 * @param {Summary[]} listed
 * @returns {string}
 */
function tallyOf(listed) {
  const [all, shown] = [[...fleet.values()], listed].map((list) => list.filter(({ members }) => !members));
  return [
    `${shown.length === all.length ? "" : `${shown.length} of `}${all.length} in all`,
    `${all.filter(({ state }) => state.power === "ON").length} on`,
    `${all.filter(concern).length} to look at`,
  ].join(" · ");
}
