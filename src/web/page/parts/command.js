// Sends the commands of all controls, after checking that the press was deliberate, and shows each one's status.

import { isOpen, pressesOf, submit } from "../bridge/presses.js";
import { element } from "../dom.js";
import { showDialog } from "./dialog.js";
import { hitMovedControl, isDoubleTap } from "./gestures.js";
import { commandText, pressText } from "./messages.js";

/** @import { Property, Summary, Value } from "../bridge/types.js" */

export const POWER = { key: "power", name: "Power", dangerous: false };
/** The remote keys and steps that people press in quick succession, so a double tap counts as two presses. */
const REPEATING = /(^| )(up|down|left|right|back|exit)$/i;
/** A longer value might exceed the bridge's size limit for a WebSocket message. */
const MAX_VALUE_LENGTH = 1000;
const TOO_LONG = `It has more than ${MAX_VALUE_LENGTH} characters, so it was not sent.`;
const PAGE_MOVED = "The page changed just as you pressed, so this was not sent. Press it again.";

/**
 * @param {Summary} device
 * @param {Pick<Property, "key" | "name" | "dangerous"> & {type?: string}} property
 * @param {Value} value
 * @returns {Promise<void>} Resolves once the command has been sent, rejected or cancelled.
 */
export async function sendCommand(device, property, value) {
  const { key, name, dangerous } = property;
  const repeats = (key === "key" || property.type === "number") && REPEATING.test(String(value));
  if (isDoubleTap(repeats)) return;
  const error = hitMovedControl() ? PAGE_MOVED : String(value).length > MAX_VALUE_LENGTH ? TOO_LONG : null;
  const needsConfirmation = !error && (dangerous || (device.members !== null && !repeats));
  if (needsConfirmation && !(await showDialog(...confirmation(device, property, value)))) return;
  submit({ device: device.id, deviceName: device.name, property: key, propertyName: name, value }, error);
}

/**
 * @param {string} device
 * @param {string} property
 * @returns {Value} The value of this page's latest unfinished command for the property, or `null`.
 */
export function pendingValue(device, property) {
  return pressesOf(device, property).findLast(isOpen)?.value ?? null;
}

/** Shows a press's status in one line of fixed height, so that no control moves. The dock shows a failure in full. */
export class PressNote {
  node = element("small", { className: "press" });

  /**
   * @param {string} device
   * @param {string} [property]
   */
  show(device, property) {
    const all = pressesOf(device, property);
    const press = all.findLast(({ status }) => status !== "ok") ?? all.at(-1);
    // Next to a control, drop the property's name from the text, to leave more room for the reason.
    const text = press ? pressText(press).replace(property ? `${press.propertyName}: ` : "", "") : "";
    if (text === this.node.textContent) return;
    Object.assign(this.node, { textContent: text, title: text, className: `press ${press?.status ?? ""}` });
  }
}

/**
 * @param {Summary} device
 * @param {Pick<Property, "key" | "name">} property
 * @param {Value} value
 * @returns {Parameters<typeof showDialog>}
 */
function confirmation({ name, members }, property, value) {
  const what = commandText(property.name, value);
  if (!members) return [`${what}?`, `This can be hard to undo on ${name}.`, "Send it"];
  const count = members.length === 1 ? "1 device" : `${members.length} devices`;
  if (property.key !== POWER.key) return [`${what}?`, `This goes to the ${count} of ${name}.`, `Send it to ${count}`];
  const verb = value === "ON" ? "Switch on" : "Switch off";
  return [`${verb} ${name}?`, `This group has ${count}.`, `${verb} ${count}`];
}
