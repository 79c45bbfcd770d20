// Builds the top card of a device or group: its phase, its power buttons and any problem. The card has a fixed height,
// since all other controls are below it.

import { request } from "../api.js";
import { bridge } from "../bridge/fleet.js";
import { buttons } from "../controls.js";
import { element } from "../dom.js";
import { pendingValue, POWER, PressNote, sendCommand } from "./command.js";
import { badge, concern, isMixed } from "./condition.js";
import { showDialog } from "./dialog.js";

/** @import { Detail, Summary } from "../bridge/types.js" */

const ACCEPT = { key: "accept_identity", name: "Accept the unit", dangerous: false };
/** A problem text of up to this length fits its two lines even on a phone. A longer one gets a More button. */
const MAX_INLINE_LENGTH = 50;

export class DeviceHeader {
  node = element("section", { className: "card panel head" });
  #phase = element("div", { className: "status" });
  #power;
  #press = new PressNote();
  #problem = element("p");
  #more = element("button", { type: "button" });

  /** @param {() => Summary} device */
  constructor(device) {
    this.#power = buttons({ ...POWER, hasValue: true }, { ON: "Power on", OFF: "Power off" }, (value) =>
      sendCommand(device(), POWER, value),
    );
    this.#power.node.hidden = bridge.readOnly;
    const power = element("div", { className: "line" }, this.#phase, this.#power.node, this.#press.node);
    this.node.append(power, element("div", { className: "trouble" }, this.#problem, this.#more));
  }

  /** @param {Summary & Partial<Detail>} device */
  show(device) {
    const { id, name, online, state } = device;
    const isMisplaced = device.isMisplaced && !bridge.readOnly;
    this.#phase.replaceChildren(...badge(device));
    this.#power.show(isMixed(device) ? null : state.power, pendingValue(id, POWER.key));
    this.#press.show(id, POWER.key);
    const text = concern(device)?.text;
    this.#problem.textContent = text ?? (online ? "No fault is reported." : "It has not answered yet.");
    this.#problem.className = text ? "concern" : "muted";
    this.#more.hidden = !isMisplaced && (text ?? "").length <= MAX_INLINE_LENGTH;
    this.#more.textContent = isMisplaced ? "Accept the unit …" : "More";
    this.#more.onclick = async () => {
      if (await showDialog(name, text ?? "", isMisplaced ? ACCEPT.name : undefined))
        sendCommand(device, ACCEPT, "PRESS");
    };
  }
}

/**
 * @param {string} id
 * @returns {HTMLElement} A button that makes the bridge read all of the device's values again.
 */
export function refreshButton(id) {
  const onclick = async () => {
    const response = await request("POST api/devices/{id}/get", { id });
    if ("error" in response) showDialog("It was not read", response.error);
  };
  return element("button", { type: "button", onclick }, "Read now");
}
