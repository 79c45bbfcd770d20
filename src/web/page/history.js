// Shows what has happened lately: a view for the whole site, and a card for one device.

import { request } from "./api.js";
import { card, element, options } from "./dom.js";
import { dateAndTime } from "./parts/condition.js";
import { eventText } from "./parts/messages.js";

/** @import { HistoryEvent } from "./bridge/types.js" */

const POLL_MS = 3000;
const SITE_LIMIT = 500;
const KINDS = {
  "": "Everything",
  fault: "Faults",
  power: "Switched on or off",
  availability: "Offline and back",
  command: "Commands",
  edit: "Edits",
  unit: "Replaced units",
};
const OUT_OF_DATE = "The bridge does not answer, so this list may be out of date.";
const ABOUT = `The latest ${SITE_LIMIT} events since the bridge started. Its log has the earlier ones.`;

/**
 * @param {HTMLElement} view
 * @param {AbortSignal} signal
 */
export function showHistory(view, signal) {
  const kind = element("select", { ariaLabel: "Kind" }, ...options(KINDS));
  const list = new EventList(() => ({ limit: String(SITE_LIMIT), ...(kind.value && { kind: kind.value }) }), signal);
  kind.onchange = () => list.load();
  view.replaceChildren(
    element("div", { className: "title" }, element("h1", {}, (document.title = "History")), kind),
    element("section", { className: "card panel" }, element("p", { className: "hint" }, ABOUT), list.node),
  );
}

/**
 * @param {string} device
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function historyCard(device, signal) {
  return element("div", { className: "passive" }, card("History", new EventList(() => ({ device }), signal).node));
}

/** Lists the events that a query gives, and keeps them up to date. */
class EventList {
  #list = element("ol", { className: "history", tabIndex: 0, ariaLabel: "Events, newest first" });
  #remark = element("p", { className: "hint" });
  node = element("div", {}, this.#remark, this.#list);
  #query;
  #signal;
  #shown = "";
  #timer = 0;

  /**
   * @param {() => Record<string, string>} query
   * @param {AbortSignal} signal
   */
  constructor(query, signal) {
    this.#query = query;
    this.#signal = signal;
    this.load();
  }

  async load() {
    if (this.#signal.aborted) return;
    const query = this.#query();
    const response = await request("GET api/history", { query });
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.load(), POLL_MS);
    if (JSON.stringify(query) !== JSON.stringify(this.#query())) return;
    this.#remark.textContent = "error" in response ? OUT_OF_DATE : response.data.length ? "" : "Nothing yet.";
    if ("error" in response) return;
    // Leave an unchanged list alone, since the user may be selecting its text.
    if (this.#shown !== (this.#shown = JSON.stringify(response.data)))
      this.#list.replaceChildren(...response.data.map((event) => line(event, !query.device)));
  }
}

/**
 * @param {HistoryEvent} event
 * @param {boolean} isNamed
 * @returns {HTMLElement}
 */
function line(event, isNamed) {
  const { time, device, name, alarm } = event;
  const when = element("time", { className: "muted", dateTime: time }, dateAndTime.format(new Date(time)));
  when.title = new Date(time).toLocaleString();
  const who = isNamed && name !== null ? [element("a", { href: `#/device/${device}` }, name), " "] : [];
  return element("li", {}, when, element("p", { className: alarm ? "concern" : "" }, ...who, eventText(event)));
}
