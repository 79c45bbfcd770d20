// How a device is doing, judged once for its row, its heading, the order of the list and the tally.

import { element } from "../dom.js";
import { capitalise, userText } from "./messages.js";

/** @import { Summary } from "../bridge/types.js" */

export const LOW_LAMP_PERCENT = 10;

/**
 * @param {Summary} device
 * @returns {{urgency: number, text: string} | null} What someone should look at, if anything.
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
 * The phase as a label, which is green only if nothing is wrong.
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
 * A group's power reads ON as soon as one member is on, which the page does not show as on.
 * @param {Summary} device
 * @returns {boolean}
 */
export function isMixed({ members, state }) {
  return members !== null && Boolean(state.members_on) && state.members_on !== members.length;
}
