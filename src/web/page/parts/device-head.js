// The top card of a device or a group: its phase, its power buttons, and what is wrong with it.
// Its height is fixed, since all the other controls are below it.

import { request } from "../api.js";
import { buttons } from "../controls.js";
import { element } from "../dom.js";
import { command, POWER, PressNote, wishFor } from "./command.js";
import { badge, concern, isMixed } from "./condition.js";
import { ask } from "./dialog.js";

/** @import { Detail, Summary } from "../bridge/types.js" */

const ACCEPT = { key: "accept_identity", name: "Accept the unit", dangerous: false };
/** So many characters fit on the two lines for a trouble, even on a phone. */
const ALWAYS_FITS = 50;

export class DeviceHead {
  node = element("section", { className: "card panel head" });
  #phase = element("div", { className: "status" });
  #power;
  #press = new PressNote();
  #trouble = element("p");
  #more = element("button", { type: "button" });

  /** @param {() => Summary} device */
  constructor(device) {
    this.#power = buttons({ ...POWER, hasValue: true }, { ON: "Power on", OFF: "Power off" }, (value) =>
      command(device(), POWER, value),
    );
    const power = element("div", { className: "line" }, this.#phase, this.#power.node, this.#press.node);
    this.node.append(power, element("div", { className: "trouble" }, this.#trouble, this.#more));
  }

  /** @param {Summary & Partial<Detail>} device */
  show(device) {
    const { id, name, online, isMisplaced, state } = device;
    this.#phase.replaceChildren(...badge(device));
    this.#power.show(isMixed(device) ? null : state.power, wishFor(id, POWER.key));
    this.#press.show(id, POWER.key);
    const text = concern(device)?.text;
    this.#trouble.textContent = text ?? (online ? "No fault is reported." : "It has not answered yet.");
    this.#trouble.className = text ? "concern" : "muted";
    this.#more.hidden = !isMisplaced && (text ?? "").length <= ALWAYS_FITS;
    this.#more.textContent = isMisplaced ? "Accept the unit …" : "More";
    this.#more.onclick = async () => {
      if (await ask(name, text ?? "", isMisplaced ? ACCEPT.name : undefined)) command(device, ACCEPT, "PRESS");
    };
  }
}

/**
 * @param {string} id
 * @returns {HTMLElement} A button that has the device read afresh.
 */
export function refreshButton(id) {
  const onclick = async () => {
    const answer = await request("POST api/devices/{id}/get", { id });
    if ("error" in answer) ask("It was not read", answer.error);
  };
  return element("button", { type: "button", onclick }, "Read now");
}
