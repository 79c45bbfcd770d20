// Every device on one page: the groups, and then problems first.

import { command, follow, searchStatus } from "./api.js";
import { element, phaseBadge } from "./dom.js";

/** @typedef {import("./api.js").Summary} Summary */
/** @typedef {{device: Summary, node: HTMLElement, show: () => void}} Row */

const LOW_LAMP_PERCENT = 10;
const COLUMNS = ["Device", "Phase", "Input", "Lamp", "Faults", "Power"];
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/**
 * @param {HTMLElement} view
 * @returns {() => void} Leaves it.
 */
export function showOverview(view) {
  /** @type {Map<string, Row>} */
  const rows = new Map();
  const search = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const add = element("a", { href: "#/add", className: "button", hidden: true }, "Add a projector");
  const empty = element(
    "p",
    { hidden: true },
    "There are no devices. Put them in the config, or set devices_file there to add them here.",
  );
  const tally = element("p", { className: "muted" });
  const list = element("div", { role: "rowgroup" });
  const head = COLUMNS.map((name) => element("div", { role: "columnheader" }, name));
  const table = element("div", { className: "card fleet", role: "table", ariaLabel: "Devices" });
  table.append(element("div", { className: "row head", role: "row" }, ...head), list);
  const title = element("div", {}, element("h1", {}, "Devices"), tally);
  view.replaceChildren(
    element("div", { className: "heading" }, title, element("div", { className: "status" }, add, search)),
    table,
    empty,
  );
  document.title = "Projectors";

  // Once for each frame, however many devices change in it.
  let frame = 0;
  const arrangeSoon = () => {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      tally.textContent = arrange(list, [...rows.values()], search.value);
    });
  };
  search.oninput = arrangeSoon;

  /** @param {Summary} device */
  const update = (device) => {
    const row = rows.get(device.id) ?? newRow(device);
    rows.set(device.id, Object.assign(row, { device }));
    row.show();
    arrangeSoon();
  };
  const offerAdding = async () => {
    const status = await searchStatus();
    if (!status || !table.isConnected) return;
    add.hidden = !status.enabled;
    empty.hidden = status.enabled || rows.size > 0;
    if (status.enabled && !rows.size) location.replace("#/add");
  };
  return follow("api/events", {
    fleet(devices) {
      offerAdding();
      const ids = new Set(devices.map(({ id }) => id));
      for (const [id, { node }] of rows) {
        if (!ids.has(id) && rows.delete(id)) node.remove();
      }
      devices.forEach(update);
      arrangeSoon();
    },
    summary: update,
  });
}

/**
 * Sorts and filters the rows. Only those that are out of place move, so that focus stays put.
 * @param {HTMLElement} list
 * @param {Row[]} rows
 * @param {string} query
 * @returns {string} The tally.
 */
function arrange(list, rows, query) {
  const words = query.toLowerCase().split(/\s+/);
  rows.sort(
    (a, b) =>
      Number(!a.device.members) - Number(!b.device.members) ||
      urgency(b.device) - urgency(a.device) ||
      byName(a.device.name, b.device.name),
  );
  let next = list.firstElementChild;
  for (const { device, node } of rows) {
    const text = `${device.id} ${device.driver ?? ""} ${node.dataset.text}`.toLowerCase();
    node.hidden = !words.every((word) => text.includes(word));
    if (node === next) next = node.nextElementSibling;
    else list.insertBefore(node, next);
  }
  const devices = rows.filter(({ device }) => !device.members);
  /** @param {(row: Row) => boolean} test */
  const count = (test) => devices.filter(test).length;
  const shown = count(({ node }) => !node.hidden);
  return [
    `${shown === devices.length ? "" : `${shown} of `}${devices.length} in all`,
    `${count(({ device }) => device.state.power === "ON")} on`,
    `${count(({ device }) => urgency(device) > 0)} to look at`,
  ].join(" · ");
}

/**
 * @param {Summary} device
 * @returns {number}
 */
function urgency({ online, state }) {
  if (state.problem === "ON") return 3;
  if (online === false) return 2;
  return Number(typeof state.lamp_life === "number" && state.lamp_life <= LOW_LAMP_PERCENT);
}

/**
 * @param {Summary} device
 * @returns {Row}
 */
function newRow(device) {
  const link = element("a", { href: `#/device/${device.id}` });
  const model = element("small", { className: "muted" });
  const power = element("button", { type: "button" });
  /** @type {(name: string, ...children: Node[]) => HTMLElement} */
  const cell = (name, ...children) => element("div", { className: name, role: "cell" }, ...children);
  const [phase, input, lamp, faults] = [cell("phase"), cell("input"), cell("lamp"), cell("faults")];
  const node = element("div", { className: "row", role: "row" });
  node.append(cell("name", link, model), phase, input, lamp, faults, cell("power", power));

  const isHeadingOn = () => (row.device.state.pending_power ?? row.device.state.power) === "ON";
  power.onclick = () => command(row.device, "set", { power: isHeadingOn() ? "OFF" : "ON" });
  const show = () => {
    const { name, driver, members, online, takesPowerOffline, trouble, state } = row.device;
    link.textContent = name;
    model.textContent = members ? `Group: ${state.members_on} of ${members.length} on` : String(state.model ?? driver);
    phase.replaceChildren(phaseBadge(row.device));
    input.textContent = String(state.input ?? "");
    lamp.replaceChildren(...lampLife(state));
    if (members) faults.textContent = membersInTrouble(state);
    else faults.textContent = state.problem === "ON" ? String(state.faults) : (trouble?.split(". ")[0] ?? "");
    power.textContent = isHeadingOn() ? "Switch off" : "Switch on";
    power.ariaLabel = `${power.textContent} ${name}`;
    power.disabled = online === false && !takesPowerOffline;
    node.dataset.text = [link, model, phase, input, faults].map((part) => part.textContent).join(" ");
  };
  const row = { device, node, show };
  return row;
}

/**
 * @param {Summary["state"]} state
 * @returns {(Node | string)[]}
 */
function lampLife({ lamp_life: life, lamp_hours: hours }) {
  if (typeof life !== "number") return hours === null ? [] : [`${hours} h used`];
  const limits = { min: 0, max: 100, low: LOW_LAMP_PERCENT + 1, high: 25, optimum: 100 };
  return [element("meter", { ...limits, value: life, ariaLabel: "Lamp life" }), `${life}% left`];
}

/**
 * @param {Summary["state"]} state
 * @returns {string}
 */
function membersInTrouble({ members_offline: offline, members_with_problem: faulty }) {
  return [offline && `${offline} offline`, faulty && `${faulty} with a problem`].filter(Boolean).join(", ");
}
