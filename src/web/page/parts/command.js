// The one way in which a control sends a command, and the note that tells how that went.

import { isOpen, pressesOf, submit } from "../bridge/presses.js";
import { element } from "../dom.js";
import { showDialog } from "./dialog.js";
import { hitMovedControl, isDoubleTap } from "./gestures.js";
import { commandText, pressText } from "./messages.js";

/** @import { Property, Summary, Value } from "../bridge/types.js" */

export const POWER = { key: "power", name: "Power", dangerous: false };
/** The keys and steps that people press several times in a row. Each such press counts. */
const REPEATING = /(^| )(up|down|left|right|back|exit)$/i;
/** A longer one might not fit into a message to the bridge. */
const MAX_VALUE_LENGTH = 1000;
const TOO_LONG = `It has more than ${MAX_VALUE_LENGTH} characters, so it was not sent.`;
const PAGE_MOVED = "The page changed just as you pressed, so this was not sent. Press it again.";

/**
 * @param {Summary} device
 * @param {Pick<Property, "key" | "name" | "dangerous"> & {type?: string}} property
 * @param {Value} value
 * @returns {Promise<void>} Once it has been sent, or will not be.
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
 * @returns {Value} What this page has asked for, while that is under way.
 */
export function pendingValue(device, property) {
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
