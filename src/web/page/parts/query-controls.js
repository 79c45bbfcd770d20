// Builds the overview's controls for filtering and sorting, and keeps their state in the URL.

import { areas } from "../bridge/fleet.js";
import { byId, element, options, viewParameters } from "../dom.js";
import { COLUMNS } from "./arrangement.js";

/** @import { Query } from "./arrangement.js" */

/** The value of the area list's option that shows all devices without headings. No area has a line break. */
const FLAT = "\n";

export class QueryControls {
  filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  #area = element("select", { ariaLabel: "Area" });
  /** For a narrow screen, which has no column headings. */
  #sort = element("select", { ariaLabel: "Sort by", className: "narrow-only" });
  #troubled = element("input", { type: "checkbox" });
  choices = element(
    "div",
    { className: "choices" },
    this.#area,
    this.#sort,
    element("label", { className: "check" }, this.#troubled, "To look at"),
  );
  #query = fromUrl();
  #onChange;

  /**
   * @param {() => void} onChange
   * @param {AbortSignal} signal
   */
  constructor(onChange, signal) {
    this.#onChange = onChange;
    const labels = Object.entries(COLUMNS).map(([key, { label }]) => [key, `By ${label.toLowerCase()}`]);
    this.#sort.append(...options({ "": "By need", ...Object.fromEntries(labels) }));
    this.filter.oninput = () => this.#change({ filter: this.filter.value });
    this.#troubled.onchange = () => this.#change({ troubled: this.#troubled.checked });
    this.#sort.onchange = () => this.#change({ sort: this.#sort.value, reversed: false });
    this.#area.onchange = () => this.#change({ area: this.#area.value.trim(), flat: this.#area.value === FLAT });
    addEventListener("hashchange", () => this.#change(fromUrl()), { signal });
    this.#show();
  }

  /** @returns {Query} */
  get query() {
    return this.#query;
  }

  /** @param {string} sort A column. Choosing it again reverses the order. */
  sortBy(sort) {
    this.#change({ sort, reversed: sort === this.#query.sort && !this.#query.reversed });
  }

  /** Lists the areas as they are now. The list may appear or go, so call this only when the rows may move. */
  showAreas() {
    const { area, flat } = this.#query;
    const known = areas();
    const chosen = known.find((it) => it.toLowerCase() === area.toLowerCase()) ?? area;
    const names = chosen && !known.includes(chosen) ? [...known, chosen] : known;
    const all = [
      ...options({ "": "All areas", [FLAT]: "All, in one list" }),
      ...names.map((it) => element("option", { value: it }, it)),
    ];
    // Leave an unchanged list alone, since the user may have it open.
    if (this.#area.textContent !== all.map((it) => it.textContent).join("")) this.#area.replaceChildren(...all);
    Object.assign(this.#area, { value: flat ? FLAT : chosen, hidden: !names.length });
  }

  /** @param {Partial<Query>} changes */
  #change(changes) {
    this.#query = { ...this.#query, ...changes };
    this.#show();
    this.#onChange();
  }

  #show() {
    const { filter, troubled, sort } = this.#query;
    if (this.filter.value !== filter) this.filter.value = filter;
    this.#troubled.checked = troubled;
    this.#sort.value = sort;
    const given = Object.entries(this.#query).filter(([, value]) => value);
    const parameters = String(new URLSearchParams(given.map(([key, value]) => [key, String(value)])));
    const hash = parameters ? `#/?${parameters}` : "#/";
    // The link back to the overview keeps the query too.
    byId("home").setAttribute("href", hash);
    if (hash !== (location.hash || "#/")) history.replaceState(null, "", location.href.split("#")[0] + hash);
  }
}

/** @returns {Query} */
function fromUrl() {
  const parameters = viewParameters();
  const [filter, area, sort] = ["filter", "area", "sort"].map((key) => parameters.get(key) ?? "");
  const [troubled, flat, reversed] = ["troubled", "flat", "reversed"].map((key) => parameters.get(key) === "true");
  return { filter, area, troubled, flat, sort, reversed };
}
