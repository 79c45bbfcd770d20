// Assesses a device's condition in one place, so that its row, its header, the sort order and the totals agree.

import { element } from "../dom.js";
import { capitalise, userText } from "./messages.js";

/** @import { Summary } from "../bridge/types.js" */

export const LOW_LAMP_PERCENT = 10;

export const dateAndTime = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
});

/** @typedef {{urgency: number, text: string, brief: string}} Concern A higher urgency sorts first. */

/** @type {WeakMap<Summary, Concern | null>} Each summary is assessed once, since a site may have thousands. */
const concerns = new WeakMap();

/**
 * @param {Summary} device
 * @returns {Concern | null} The device's problem, if any.
 */
export function concern(device) {
  if (!concerns.has(device)) concerns.set(device, assess(device));
  return concerns.get(device) ?? null;
}

/**
 * @param {Summary} device
 * @returns {Concern | null}
 */
function assess(device) {
  const { online, offlineSince, trouble, members, missing, state } = device;
  /** @type {(urgency: number, text: string) => Concern} */
  const plain = (urgency, text) => ({ urgency, text, brief: text });
  if (members) {
    const { members_offline: offline, members_with_problem: faulty } = state;
    const text = [offline && `${offline} offline`, faulty && `${faulty} with a fault`].filter(Boolean).join(", ");
    if (missing.length) return plain(2, `Add the devices with these ids: ${missing.join(", ")}. ${text}`);
    return text || !members.length ? plain(2, text || "It has no members.") : null;
  }
  if (online === false) {
    const since = offlineSince ? `Offline since ${dateAndTime.format(offlineSince)}. ` : "";
    const why = capitalise(userText(trouble ?? "", device));
    return { urgency: 2, text: since + why, brief: since + why.split(". ")[0] };
  }
  if (state.problem === "ON") return plain(3, `Fault: ${state.faults ?? "see the device"}`);
  if (online && !state.phase) return plain(2, "It gives no status that can be read.");
  const isLampLow = typeof state.lamp_life === "number" && state.lamp_life <= LOW_LAMP_PERCENT;
  return isLampLow ? plain(1, "Its lamp is nearly used up.") : null;
}

/**
 * Builds the phase badge, which is red for any problem worse than a worn lamp, and a note of any pending power change.
 * @param {Summary} device
 * @returns {HTMLElement[]}
 */
export function badge(device) {
  const { online, members, state } = device;
  const phase = phaseText(device);
  const hasFault = online !== false && (members ? state.members_with_problem : state.problem === "ON");
  const tone = (concern(device)?.urgency ?? 0) > 1 ? "troubled" : phase;
  const label = element("span", { className: `badge ${tone}` }, hasFault ? `${phase}, fault` : phase);
  const pending = state.pending_power ? `then ${String(state.pending_power).toLowerCase()}` : null;
  return pending ? [label, element("span", { className: "pending" }, pending)] : [label];
}

/**
 * @param {Summary} device
 * @returns {string}
 */
export function phaseText(device) {
  return device.online === false ? "offline" : String(isMixed(device) ? "mixed" : (device.state.phase ?? "unknown"));
}

/**
 * @param {Summary} device
 * @returns {string}
 */
export function subtitle({ members, state, driver }) {
  return members ? `Group: ${state.members_on} of ${members.length} on` : String(state.model ?? driver);
}

/**
 * Whether only some of a group's members are on. The group's `power` is then ON, but the page shows it as mixed.
 * @param {Summary} device
 * @returns {boolean}
 */
export function isMixed({ members, state }) {
  return members !== null && Boolean(state.members_on) && state.members_on !== members.length;
}
