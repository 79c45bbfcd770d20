// Builds the table of devices and groups. Each row has a fixed height and both power buttons, and rows keep their order
// until `arrange` is called, so a change of state moves no button.

import { fleet } from "../bridge/fleet.js";
import { on } from "../bridge/live.js";
import { onPressesChange } from "../bridge/presses.js";
import { element } from "../dom.js";
import { POWER, PressNote, sendCommand } from "./command.js";
import { badge, concern, isMixed, LOW_LAMP_PERCENT, subtitle } from "./condition.js";

/** @import { Summary } from "../bridge/types.js" */

const COLUMNS = ["Device", "Phase", "Input", "Lamp", "Notes", "Power"];
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class FleetList {
  node = element("div", { className: "card fleet", role: "table" });
  #body = element("div", { role: "rowgroup" });
  /** @type {Map<string, Row>} The rows by device id, in display order. */
  #rows = new Map();

  /**
   * @param {string} label
   * @param {AbortSignal} signal
   */
  constructor(label, signal) {
    const head = COLUMNS.map((name) => element("div", { role: "columnheader" }, name));
    this.node.append(element("div", { className: "row head", role: "row" }, ...head), this.#body);
    this.node.ariaLabel = label;
    on("summary", ({ id }) => this.#rows.get(id)?.show(), signal);
    on("fleet", () => this.#rows.forEach((row) => row.show()), signal);
    onPressesChange(() => this.#rows.forEach((row) => row.showPress()), signal);
  }

  /**
   * @param {Summary[]} devices
   * @returns {boolean}
   */
  isArrangedAs(devices) {
    const shown = [...this.#rows.keys()];
    return shown.length === devices.length && inOrder(devices).every(({ id }, at) => id === shown[at]);
  }

  /**
   * @param {Summary[]} devices
   * @param {number} [limit]
   */
  arrange(devices, limit) {
    const shown = inOrder(devices).slice(0, limit);
    this.#rows = new Map(shown.map((it) => [it.id, this.#rows.get(it.id) ?? new Row(it)]));
    this.#body.replaceChildren(...[...this.#rows.values()].map(({ node }) => node));
  }

  /** @param {Summary[]} devices Each device without a row gets one at the end, so that no other row moves. */
  extend(devices) {
    for (const device of devices.filter(({ id }) => !this.#rows.has(id))) {
      const row = new Row(device);
      this.#rows.set(device.id, row);
      this.#body.append(row.node);
    }
  }
}

class Row {
  node = element("div", { className: "row", role: "row" });
  #device;
  #link = element("a");
  #name = element("span");
  #subtitle = element("small", { className: "muted" });
  #phase = cell("phase");
  #input = cell("input");
  #lamp = cell("lamp");
  #concern = element("small", { className: "concern" });
  #press = new PressNote();
  #buttons = ["ON", "OFF"].map((value) => {
    const onclick = () => sendCommand(this.#device, POWER, value);
    return element("button", { type: "button", value, onclick }, `Switch ${value.toLowerCase()}`);
  });

  /** @param {Summary} device */
  constructor(device) {
    this.#device = device;
    this.#link.href = `#/device/${device.id}`;
    this.#link.append(this.#name, this.#subtitle);
    const notes = cell("remarks", this.#press.node, this.#concern);
    this.node.append(
      cell("name", this.#link),
      this.#phase,
      this.#input,
      this.#lamp,
      notes,
      cell("power", ...this.#buttons),
    );
    this.show();
    this.showPress();
  }

  show() {
    const device = fleet.get(this.#device.id);
    for (const button of this.#buttons) button.disabled = !device;
    if (!device) {
      this.#phase.replaceChildren(element("span", { className: "badge" }, "removed"));
      for (const node of [this.#input, this.#lamp, this.#concern]) node.replaceChildren();
      return;
    }
    const { name, state } = (this.#device = device);
    this.#name.textContent = this.#link.ariaLabel = this.#link.title = name;
    this.#subtitle.textContent = subtitle(device);
    this.#phase.replaceChildren(...badge(device));
    this.#input.textContent = String(state.input ?? "");
    this.#lamp.replaceChildren(...lampLife(state));
    this.#concern.textContent = this.#concern.title = concern(device)?.text.split(". ")[0] ?? "";
    for (const button of this.#buttons) {
      button.ariaLabel = `${button.textContent} ${name}`;
      button.classList.toggle("already", !isMixed(device) && button.value === (state.pending_power ?? state.power));
    }
  }

  showPress() {
    this.#press.show(this.#device.id);
  }
}

/**
 * @param {Summary[]} devices
 * @returns {Summary[]} Groups first, then devices by the urgency of their problem, then by name.
 */
function inOrder(devices) {
  const ranked = devices.map((device) => ({ device, rank: device.members ? 9 : (concern(device)?.urgency ?? 0) }));
  return ranked.sort((a, b) => b.rank - a.rank || byName(a.device.name, b.device.name)).map(({ device }) => device);
}

/**
 * @param {string} className
 * @param {Node[]} children
 * @returns {HTMLElement}
 */
function cell(className, ...children) {
  return element("div", { className, role: "cell" }, ...children);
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
