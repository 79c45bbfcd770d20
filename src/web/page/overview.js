// Shows the overview: a list of all devices, with a filter and totals.

import { bridge, fleet } from "./bridge/fleet.js";
import { on } from "./bridge/live.js";
import { element } from "./dom.js";
import { badge, concern, subtitle } from "./parts/condition.js";
import { FleetList } from "./parts/fleet-list.js";
import { rearrangeWhenIdle } from "./parts/gestures.js";

/** @import { Summary } from "./bridge/types.js" */

/** Changes that arrive within this time are batched into one update of the list. */
const UPDATE_DELAY_MS = 100;
const NO_DEVICES = "There are no devices. Put them in the config file, or give it a devices file to add them here.";

/** The filter and the scroll position outlive the view, so that they are restored when the user comes back. */
const filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
let savedScrollY = 0;

/**
 * @param {HTMLElement} view
 * @param {AbortSignal} signal
 */
export function showOverview(view, signal) {
  const list = new FleetList("Devices", signal);
  const tally = element("p", { className: "muted tally" });
  const sort = element("button", { type: "button" }, "Sort again");
  const add = element("a", { href: "#/add", className: "button" }, "Add a projector");
  const empty = element("p", { className: "muted" });
  const title = element("div", { className: "title" }, element("h1", {}, "Devices"), add);
  view.replaceChildren(title, tally, element("div", { className: "tools" }, filter, sort), list.node, empty);
  document.title = "Projectors";

  const arrange = () => {
    list.arrange(matchingDevices());
    update();
  };
  const update = () => {
    if (bridge.editable && !fleet.size) return location.replace("#/add");
    const matching = matchingDevices();
    list.extend(matching);
    tally.textContent = tallyOf(matching);
    add.classList.toggle("absent", !bridge.editable);
    empty.textContent = matching.length ? "" : fleet.size ? "No device matches the filter." : NO_DEVICES;
    const isArranged = list.isArrangedAs(matching);
    sort.classList.toggle("absent", isArranged);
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
  filter.oninput = sort.onclick = arrange;
  arrange();
  scrollTo(0, savedScrollY);
  signal.addEventListener("abort", () => (savedScrollY = scrollY));
}

/** @returns {Summary[]} */
function matchingDevices() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  /** @param {Summary} device */
  const isMatch = (device) => {
    const { id, name, driver, state } = device;
    const parts = [
      id,
      name,
      driver,
      subtitle(device),
      badge(device)[0].textContent,
      state.input,
      concern(device)?.text.split(". ")[0],
    ];
    const text = parts.join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  return [...fleet.values()].filter((device) => !words.length || isMatch(device));
}

/**
 * @param {Summary[]} matching
 * @returns {string}
 */
function tallyOf(matching) {
  const [all, shown] = [[...fleet.values()], matching].map((list) => list.filter(({ members }) => !members));
  return [
    `${shown.length === all.length ? "" : `${shown.length} of `}${all.length} in all`,
    `${all.filter(({ state }) => state.power === "ON").length} on`,
    `${all.filter(concern).length} to look at`,
  ].join(" · ");
}
