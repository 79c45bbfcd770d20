// Builds the two live logs of a device's view: its command results, and the bytes on its link.

import { card, element } from "../dom.js";
import { commandText, userText } from "./messages.js";

/** @import { Detail, Result, Transfer } from "../bridge/types.js" */

const MAX_RESULTS = 20;
const MAX_TRANSFERS = 200;

export class ResultLog {
  #list = element("ol", { className: "results" });
  node = element("div", { className: "passive" }, card("Results", this.#list));

  clear() {
    this.#list.replaceChildren();
  }

  /**
   * @param {Result} result
   * @param {Detail} device
   */
  add({ at, property, value, status, error, transaction, reply }, device) {
    // Another client may have sent an unknown property key, which is shown as it came.
    const known = device.properties.find(({ key }) => key === property);
    const name = property === "accept_identity" ? "Accept the unit" : (known?.name ?? property ?? "A message");
    const what = element("span", {}, commandText(name, value));
    const line = element("li", {}, element("span", { className: `badge ${status}` }, status), what, time(at, {}));
    const more = error === null ? reply : userText(error, device, known ? [known] : []);
    if (more) line.append(element("small", {}, more));
    // Keep one line for each command: its final result replaces its `queued` line.
    const command = (line.dataset.command = JSON.stringify([transaction, property, value]));
    const queued = [...this.#list.querySelectorAll("li")].findLast(
      (it) => it.dataset.command === command && it.querySelector(".queued"),
    );
    if (status !== "queued") queued?.remove();
    prepend(this.#list, line, MAX_RESULTS);
  }
}

export class WireLog {
  #list = element("ol", { className: "wire", tabIndex: 0, ariaLabel: "Wire trace, newest first" });
  #paused = element("input", { type: "checkbox" });
  node = card("Bytes on its link", element("label", { className: "check pause" }, this.#paused, "Pause"), this.#list);

  /** @param {Transfer} transfer */
  add({ at, sent, text }) {
    if (this.#paused.checked) return;
    const when = time(at, {
      hourCycle: "h23",
      hour: "2-digit",
      minute: "2-digit",
      second: "2-digit",
      fractionalSecondDigits: 3,
    });
    prepend(
      this.#list,
      element("li", { className: sent ? "sent" : "" }, when, `${sent ? "→" : "←"} ${text}`),
      MAX_TRANSFERS,
    );
  }
}

/**
 * @param {number} at
 * @param {Intl.DateTimeFormatOptions} format
 * @returns {HTMLElement}
 */
function time(at, format) {
  return element("time", { className: "muted" }, new Date(at).toLocaleTimeString([], format));
}

/**
 * @param {HTMLElement} list
 * @param {HTMLElement} line
 * @param {number} limit
 */
function prepend(list, line, limit) {
  list.prepend(line);
  list.children[limit]?.remove();
}
