// The one way in which a control sends a command, and the note that tells how that went.

import { isOpen, pressesOf, submit } from "../bridge/presses.js";
import { element } from "../dom.js";
import { ask } from "./dialog.js";
import { hasMissed, isDoubleTap } from "./hand.js";
import { commandText, pressText } from "./words.js";

/** @import { Property, Summary, Value } from "../bridge/types.js" */

export const POWER = { key: "power", name: "Power", dangerous: false };
/** The keys and steps that people press several times in a row. Each such press counts. */
const REPEATING = /(^| )(up|down|left|right|back|exit)$/i;
/** A longer one might not fit into a message to the bridge. */
const LONGEST_VALUE = 1000;
const TOO_LONG = `It has more than ${LONGEST_VALUE} characters, so it was not sent.`;
const MISSED = "The page changed just as you pressed, so this was not sent. Press it again.";

/**
 * @param {Summary} device
 * @param {Pick<Property, "key" | "name" | "dangerous"> & {type?: string}} property
 * @param {Value} value
 * @returns {Promise<void>} Once it has been sent, or will not be.
 */
export async function command(device, property, value) {
  const { key, name, dangerous } = property;
  const repeats = (key === "key" || property.type === "number") && REPEATING.test(String(value));
  if (isDoubleTap(repeats)) return;
  const objection = hasMissed() ? MISSED : String(value).length > LONGEST_VALUE ? TOO_LONG : null;
  const needsConsent = !objection && (dangerous || (device.members !== null && !repeats));
  if (needsConsent && !(await ask(...question(device, property, value)))) return;
  submit({ device: device.id, deviceName: device.name, property: key, propertyName: name, value }, objection);
}

/**
 * @param {string} device
 * @param {string} property
 * @returns {Value} What this page has asked for, while that is under way.
 */
export function wishFor(device, property) {
  return pressesOf(device, property).findLast(isOpen)?.value ?? null;
}

/** One line of a fixed height, so that a result moves nothing. The dock has all of a failure's text. */
export class PressNote {
  node = element("small", { className: "press" });

  /**
   * @param {string} device
   * @param {string} [property]
   */
  show(device, property) {
    const all = pressesOf(device, property);
    const press = all.findLast(({ status }) => status !== "ok") ?? all.at(-1);
    // Beside the control's own name, the line has more room for the reason without it.
    const text = press ? pressText(press).replace(property ? `${press.propertyName}: ` : "", "") : "";
    if (text === this.node.textContent) return;
    Object.assign(this.node, { textContent: text, title: text, className: `press ${press?.status ?? ""}` });
  }
}

/**
 * @param {Summary} device
 * @param {Pick<Property, "key" | "name">} property
 * @param {Value} value
 * @returns {Parameters<typeof ask>}
 */
function question({ name, members }, property, value) {
  const what = commandText(property.name, value);
  if (!members) return [`${what}?`, `This can be hard to undo on ${name}.`, "Send it"];
  const count = members.length === 1 ? "1 device" : `${members.length} devices`;
  if (property.key !== POWER.key) return [`${what}?`, `This goes to the ${count} of ${name}.`, `Send it to ${count}`];
  const verb = value === "ON" ? "Switch on" : "Switch off";
  return [`${verb} ${name}?`, `This group has ${count}.`, `${verb} ${count}`];
}
