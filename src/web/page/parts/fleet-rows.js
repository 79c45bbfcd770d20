// Builds the rows of the table of devices. Each has a fixed height, and a device's has both power buttons.

import { bridge, fleet } from "../bridge/fleet.js";
import { element } from "../dom.js";
import { POWER, PressNote, sendCommand } from "./command.js";
import { badge, concern, isMixed, LOW_LAMP_PERCENT, subtitle } from "./condition.js";

/** @import { Summary } from "../bridge/types.js" */
/** @import { Heading } from "./arrangement.js" */

export class HeadingRow {
  node = element("div", { className: "area", role: "row" });
  #area;
  #makeGroup = element("a", { className: "button" }, "Make a group");

  /** @param {Heading} heading */
  constructor({ heading, area }) {
    this.#area = area?.toLowerCase();
    this.#makeGroup.href = `#/group?${new URLSearchParams({ area: area ?? "" })}`;
    this.#makeGroup.ariaLabel = `Make a group of ${heading}`;
    this.node.append(element("div", { role: "rowheader" }, heading), cell("", this.#makeGroup));
    this.show();
  }

  show() {
    const hasGroup = [...fleet.values()].some(({ members, area }) => members && area?.toLowerCase() === this.#area);
    this.#makeGroup.hidden = !bridge.editable || !this.#area || hasGroup;
  }

  showPress() {}
}

export class DeviceRow {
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
  #buttons = (bridge.readOnly ? [] : ["ON", "OFF"]).map((value) => {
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
    const { name, area, address, state } = (this.#device = device);
    this.#name.textContent = this.#link.ariaLabel = this.#link.title = name;
    const inArea = area ? [element("i", { className: "its-area" }, `${area} · `)] : [];
    this.#subtitle.replaceChildren(...inArea, [subtitle(device), address].filter(Boolean).join(" · "));
    this.#phase.replaceChildren(...badge(device));
    this.#input.textContent = String(state.input ?? "");
    this.#lamp.replaceChildren(...lampLife(state));
    this.#concern.textContent = this.#concern.title = concern(device)?.brief ?? "";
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
