// Assesses a device's condition in one place, so that its row, its header, the sort order and the totals agree.

import { element } from "../dom.js";
import { capitalise, userText } from "./messages.js";

/** @import { Summary } from "../bridge/types.js" */

export const LOW_LAMP_PERCENT = 10;

/**
 * @param {Summary} device
 * @returns {{urgency: number, text: string} | null} The device's problem, if any. A higher urgency sorts first.
 */
export function concern(device) {
  const { online, trouble, members, state } = device;
  if (members) {
    const { members_offline: offline, members_with_problem: faulty } = state;
    const text = [offline && `${offline} offline`, faulty && `${faulty} with a fault`].filter(Boolean).join(", ");
    return text ? { urgency: 2, text } : null;
  }
  if (online === false) return { urgency: 2, text: capitalise(userText(trouble ?? "", device)) };
  if (state.problem === "ON") return { urgency: 3, text: `Fault: ${state.faults ?? "see the device"}` };
  if (online && !state.phase) return { urgency: 2, text: "It gives no status that can be read." };
  const isLampLow = typeof state.lamp_life === "number" && state.lamp_life <= LOW_LAMP_PERCENT;
  return isLampLow ? { urgency: 1, text: "Its lamp is nearly used up." } : null;
}

/**
 * Builds the phase badge, which is red for any problem worse than a worn lamp, and a note of any pending power change.
 * @param {Summary} device
 * @returns {HTMLElement[]}
 */
export function badge(device) {
  const { online, members, state } = device;
  const phase = online === false ? "offline" : String(isMixed(device) ? "mixed" : (state.phase ?? "unknown"));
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
