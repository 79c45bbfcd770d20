// Decides which devices the overview lists, and in what order.

import { areas, compareText, fleet } from "../bridge/fleet.js";
import { concern, phaseText, subtitle } from "./condition.js";

/** @import { Summary } from "../bridge/types.js" */
/** @typedef {{id: string, heading: string, area: string | null}} Heading */
/** @typedef {Summary | Heading} Item */
/**
 * @typedef {object} Query What the user has chosen. It is in the URL, so that a view can be bookmarked.
 * @property {string} filter
 * @property {string} area One area, or empty for all.
 * @property {boolean} troubled Only the devices to look at.
 * @property {boolean} flat Not grouped by area.
 * @property {string} sort A key of `COLUMNS`, or empty for the usual order.
 * @property {boolean} reversed
 */

const LOOK_AT = "to look at";

/**
 * @type {Record<string, {label: string, rank: (device: Summary) => string | number | null}>} The table's columns. A
 *   lower rank sorts first, `null` sorts last, and equal ranks stay in the order of their names.
 */
export const COLUMNS = {
  name: { label: "Device", rank: () => 0 },
  phase: { label: "Phase", rank: phaseText },
  input: { label: "Input", rank: ({ state }) => state.input },
  lamp: { label: "Lamp", rank: lampRank },
  notes: { label: "Notes", rank: (device) => -(concern(device)?.urgency ?? 0) },
  power: { label: "Power", rank: ({ state }) => (state.power === null ? null : Number(state.power !== "ON")) },
};

/** @type {WeakMap<Summary, string>} */
const searchTexts = new WeakMap();

/**
 * @param {Query} query
 * @returns {Summary[]} The devices and groups that pass the filter, in the order of their names.
 */
export function matching({ filter, area, troubled }) {
  const isInArea = (/** @type {Summary} */ it) => !area || it.area?.toLowerCase() === area.toLowerCase();
  const candidates = [...fleet.values()].filter((it) => isInArea(it) && (!troubled || concern(it)));
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  if (!words.length) return candidates;
  // Try the whole phrase first: as single words, "Building A" would be in nearly every row.
  const phrase = words.join(" ");
  const withPhrase = candidates.filter((it) => (phrase === LOOK_AT ? concern(it) : searchText(it).includes(phrase)));
  if (withPhrase.length || phrase === LOOK_AT) return withPhrase;
  return candidates.filter((it) => words.every((word) => searchText(it).includes(word)));
}

/**
 * @param {Summary[]} devices In the order of their names.
 * @param {Partial<Query>} [query]
 * @returns {Summary[]} Groups first, and then the devices by the chosen column.
 */
export function sorted(devices, { sort = "", reversed = false } = {}) {
  const { rank } = Object.hasOwn(COLUMNS, sort) ? COLUMNS[sort] : COLUMNS.notes;
  const ranked = (reversed ? devices.toReversed() : devices).map((device) => ({ device, rank: rank(device) }));
  ranked.sort((a, b) => {
    const byKind = Number(!a.device.members) - Number(!b.device.members);
    if (byKind || a.rank === b.rank) return byKind;
    if (a.rank === null || b.rank === null) return a.rank === null ? 1 : -1;
    const order = typeof a.rank === "number" ? a.rank - Number(b.rank) : compareText(a.rank, String(b.rank));
    return reversed ? -order : order;
  });
  return ranked.map(({ device }) => device);
}

/**
 * @param {Summary[]} devices
 * @returns {Item[]} The groups without an area, then each area under its heading, then the other devices.
 */
export function underHeadings(devices) {
  const all = areas();
  if (!all.length) return devices;
  /** @type {Map<string | undefined, Summary[]>} */
  const byArea = new Map([undefined, ...all].map((area) => [area?.toLowerCase(), []]));
  const looseGroups = devices.filter(({ members, area }) => members && !area);
  for (const device of devices)
    if (device.area || !device.members) byArea.get(device.area?.toLowerCase())?.push(device);
  const sections = [...all, null].flatMap((area) => {
    const here = byArea.get(area?.toLowerCase()) ?? [];
    return here.length ? [{ id: `#${area ?? ""}`, heading: area ?? "No area", area }, ...here] : [];
  });
  return [...looseGroups, ...sections];
}

/**
 * @param {Summary} device
 * @returns {number | null} The least life first, and then the most hours of those that give no life.
 */
function lampRank({ state: { lamp_life: life, lamp_hours: hours } }) {
  if (typeof life === "number") return life;
  return typeof hours === "number" ? Number.MAX_SAFE_INTEGER - hours : null;
}

/**
 * @param {Summary} device
 * @returns {string}
 */
function searchText(device) {
  let text = searchTexts.get(device);
  if (text === undefined) {
    const { id, name, area, address, driver, state } = device;
    const trouble = device.online === false ? device.trouble?.split(". ")[0] : concern(device)?.brief;
    const parts = [id, name, area, address, driver, subtitle(device), phaseText(device), state.input, trouble];
    searchTexts.set(device, (text = parts.join("\n").toLowerCase()));
  }
  return text;
}
