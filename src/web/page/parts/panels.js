// Builds the cards that hold a device's controls and readings.

import { bridge } from "../bridge/fleet.js";
import { rawExchange } from "../bridge/presses.js";
import { control } from "../controls.js";
import { card, element } from "../dom.js";
import { pendingValue, PressNote, sendCommand } from "./command.js";

/** @import { Detail, Property, Summary } from "../bridge/types.js" */

/** The properties that the device header shows, and the cards therefore leave out. */
const HEADER_KEYS = ["power", "phase", "pending_power"];

export class Panels {
  everyday = element("div");
  remote = element("div");
  settings = element("div");
  /** This card has no controls that could move, so a long value may wrap. */
  details = element("div", { className: "passive" });
  /** @type {((device: Detail) => void)[]} */
  #lines = [];

  /**
   * @param {Property[]} properties
   * @param {() => Summary} device
   */
  build(properties, device) {
    const focused = document.activeElement?.ariaLabel;
    this.#lines = [];
    /** @type {[HTMLElement, string][]} */
    const cards = [
      [this.everyday, bridge.readOnly ? "State" : "Controls"],
      [this.remote, "Remote"],
      [this.settings, "Settings"],
      [this.details, "Details"],
    ];
    for (const [place, title] of cards) {
      const hadFocus = place.contains(document.activeElement);
      const here = properties.filter((it) => !HEADER_KEYS.includes(it.key) && this.#placeOf(it) === place);
      const [lines, rare] = [false, true].map((rare) =>
        here.filter((it) => it.rare === rare).map((it) => this.#line(it, device)),
      );
      const open = place.querySelector("details")?.open ?? false;
      if (rare.length) lines.push(element("details", { open }, element("summary", {}, `${rare.length} more`), ...rare));
      place.replaceChildren(...(lines.length ? [card(title, ...lines)] : []));
      const toRefocus = hadFocus && focused ? place.querySelector(`[aria-label="${CSS.escape(focused)}"]`) : null;
      if (toRefocus instanceof HTMLElement) toRefocus.focus({ preventScroll: true });
    }
  }

  /** @param {Detail} device */
  show(device) {
    for (const show of this.#lines) show(device);
  }

  /**
   * @param {Property} property
   * @returns {HTMLElement}
   */
  #placeOf({ key, place, writable }) {
    if (key === "key") return this.remote;
    if (place === "everyday") return this.everyday;
    return writable ? this.settings : this.details;
  }

  /**
   * @param {Property} property
   * @param {() => Summary} device
   * @returns {HTMLElement}
   */
  #line(property, device) {
    const { key, name, writable } = property;
    const { node, show } = control(property, (value) => sendCommand(device(), property, value));
    const note = new PressNote();
    let shown = "";
    this.#lines.push(({ id, members, state }) => {
      const now = /** @type {const} */ ([state[key] ?? null, pendingValue(id, key)]);
      // Redraw a control only when its own value changes, so that other updates do not disturb its user.
      if (shown !== (shown = JSON.stringify(now))) show(...now, members ? "mixed or unknown" : undefined);
      note.show(id, key);
    });
    if (key === "key") return element("div", {}, note.node, node);
    const below = [...(writable ? [note.node] : []), ...(key === "raw" ? [this.#replyBox()] : [])];
    return element("div", { className: "line" }, element("span", {}, name), node, ...below);
  }

  /** @returns {HTMLElement} A box of fixed height, so that a reply moves no control. */
  #replyBox() {
    const box = element("output", { className: "reply", ariaLabel: "Reply", tabIndex: 0 });
    this.#lines.push(({ id }) => {
      // Leave an unchanged text alone, since the user may be selecting it.
      if (box.textContent !== rawExchange(id)) box.textContent = rawExchange(id);
    });
    return box;
  }
}
