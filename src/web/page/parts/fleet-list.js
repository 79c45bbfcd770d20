// Builds the table of devices and groups. Rows keep their order until `arrange` is called, so a change of state moves no
// button. They are built as the user scrolls towards them, which keeps a site of thousands fast.

import { on } from "../bridge/live.js";
import { onPressesChange } from "../bridge/presses.js";
import { element } from "../dom.js";
import { COLUMNS } from "./arrangement.js";
import { DeviceRow, HeadingRow } from "./fleet-rows.js";

/** @import { Heading, Item, Query } from "./arrangement.js" */

const ROWS_AT_ONCE = 60;

export class FleetList {
  node = element("div", { className: "card fleet", role: "table" });
  #headers;
  #body = element("div", { role: "rowgroup" });
  #end = element("div");
  /** @type {Item[]} All that is listed, in display order. */
  #items = [];
  /** @type {Map<string, DeviceRow | HeadingRow>} The rows of the first items, by id. */
  #rows = new Map();
  #nearEnd = new IntersectionObserver(
    (entries) => entries.at(-1)?.isIntersecting && this.#build(this.rowCount + ROWS_AT_ONCE),
    { rootMargin: "100%" },
  );

  /**
   * @param {string} label
   * @param {AbortSignal} signal
   * @param {(column: string) => void} [sortBy] Makes the column headings buttons.
   */
  constructor(label, signal, sortBy) {
    this.#headers = Object.entries(COLUMNS).map(([key, { label }]) => {
      const content = sortBy ? element("button", { type: "button", onclick: () => sortBy(key) }, label) : label;
      return element("div", { role: "columnheader" }, content);
    });
    this.node.append(element("div", { className: "row head", role: "row" }, ...this.#headers), this.#body, this.#end);
    this.node.ariaLabel = label;
    on("summary", ({ id }) => this.#rows.get(id)?.show(), signal);
    on("fleet", () => this.#rows.forEach((row) => row.show()), signal);
    onPressesChange(() => this.#rows.forEach((row) => row.showPress()), signal);
    signal.addEventListener("abort", () => this.#nearEnd.disconnect());
  }

  /** @returns {number} */
  get rowCount() {
    return this.#rows.size;
  }

  /** @param {Query} query */
  showSort({ sort, reversed }) {
    const order = reversed ? "descending" : "ascending";
    Object.keys(COLUMNS).forEach((key, at) => (this.#headers[at].ariaSort = key === sort ? order : null));
  }

  focusFirst() {
    /** @type {HTMLElement | null} */ (this.#body.querySelector(".name a"))?.focus();
  }

  /**
   * @param {Item[]} items
   * @returns {boolean}
   */
  isArrangedAs(items) {
    return items.length === this.#items.length && items.every(({ id }, at) => id === this.#items[at].id);
  }

  /**
   * @param {Item[]} items
   * @param {number} [rowCount]
   */
  arrange(items, rowCount = this.rowCount) {
    const reusable = this.#rows;
    [this.#items, this.#rows] = [[...items], new Map()];
    this.node.classList.toggle("by-area", items.some(isHeading));
    this.#body.replaceChildren();
    this.#build(Math.max(rowCount, ROWS_AT_ONCE), reusable);
  }

  /** @param {Item[]} items Each device that is not listed goes at the end, so that no other row moves. */
  extend(items) {
    const listed = new Set(this.#items.map(({ id }) => id));
    let [lastHeading, heading] = [this.#items.findLast(isHeading), /** @type {Heading | undefined} */ (undefined)];
    for (const item of items) {
      if (isHeading(item)) heading = item;
      else if (!listed.has(item.id)) {
        // Repeat the device's heading, or it would seem to be in the last area.
        const own = heading ?? { heading: "Groups", area: null };
        if ((heading || lastHeading) && own.heading !== lastHeading?.heading)
          this.#items.push((lastHeading = { ...own, id: `+${this.#items.length}` }));
        this.#items.push(item);
      }
    }
    if (this.#items.length > listed.size) this.#build(Math.max(this.rowCount, ROWS_AT_ONCE));
  }

  /**
   * @param {number} rowCount
   * @param {Map<string, DeviceRow | HeadingRow>} [reusable]
   */
  #build(rowCount, reusable) {
    for (const item of this.#items.slice(this.rowCount, rowCount)) {
      const row = reusable?.get(item.id) ?? (isHeading(item) ? new HeadingRow(item) : new DeviceRow(item));
      this.#rows.set(item.id, row);
      this.#body.append(row.node);
    }
    // Observe afresh, which reports the end again if it is still near.
    this.#nearEnd.disconnect();
    if (this.rowCount < this.#items.length) this.#nearEnd.observe(this.#end);
  }
}

/**
 * @param {Item} item
 * @returns {item is Heading}
 */
function isHeading(item) {
  return "heading" in item;
}
