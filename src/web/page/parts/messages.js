// Rewrites the bridge's messages for the page. They use ids and config keys, as the log and MQTT need, and here those
// become the device names and field labels that the user sees.

import { fleet } from "../bridge/fleet.js";

/** @import { Press } from "../bridge/presses.js" */
/** @import { HistoryEvent, Summary } from "../bridge/types.js" */

/** @type {Record<string, string>} The label of the field for each config key. */
export const FIELD_LABELS = {
  name: "Name",
  id: "Id",
  area: "Area",
  lamp_rated_hours: "Rated life of its lamp, in hours",
  devices: "Members",
  stagger: "Time between two starts",
  address: "Address",
  host: "Address",
  port: "Address",
  serial: "Address",
  driver: "Driver",
  username: "Login of its administrator",
  password: "Password",
  inputs: "Labels for its inputs",
  networks: "Network",
  unit_id: "Monitor ID or projector ID",
  baud: "Baud rate of a serial port",
  standby: "In standby",
  wake_on_lan: "MAC address for Wake-on-LAN",
  warm_up: "Warm-up time",
  cool_down: "Cooling time",
  confirm_power_off: "Switch off only at a second request",
  allow_dangerous: "Offer resets, locks and raw commands",
};

/** @type {Record<string, string>} */
export const STANDBY_LABELS = {
  "": "The default",
  answers: "It answers",
  silent: "It answers nothing, but can be switched on",
  unreachable: "It leaves the network, or is on a smart plug",
};

/**
 * @param {string} name The property's display name.
 * @param {unknown} value
 * @returns {string} Such as "Power on" or "Input: HDMI 2".
 */
export function commandText(name, value) {
  if (value === "ON" || value === "OFF") return `${name} ${value.toLowerCase()}`;
  if (value === "PRESS" || value === null) return name;
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return `${name}: ${text.replace(/^(.{60}).+/s, "$1 …")}`;
}

/**
 * @param {Press} press
 * @returns {string}
 */
export function pressText({ device, property, propertyName, value, status, error }) {
  const what = commandText(propertyName, value);
  if (status === "sending" || status === "received") return `${what} …`;
  if (status === "queued") return `${what} is queued`;
  if (status === "ok") return `${what} ✓`;
  const why = userText(error ?? "", fleet.get(device), [{ key: property, name: propertyName }]);
  return `${what} – ${status === "unknown" ? "result unknown" : status}. ${why}`;
}

/**
 * Rewrites a result's error or a device's offline reason in the page's terms.
 * @param {string} text
 * @param {Summary} [device]
 * @param {{key: string, name: string}[]} [properties] The properties whose keys to replace with their names.
 * @returns {string}
 */
export function userText(text, device, properties = []) {
  const names = new Map(
    properties.map(({ key, name }) => [key, name.replace(/^[A-Z](?![A-Z])/, (it) => it.toLowerCase())]),
  );
  /** @type {(all: string, key: string, value?: string) => string} */
  const advise = (all, key, value) =>
    key in FIELD_LABELS
      ? `${value ? `choose “${STANDBY_LABELS[value] ?? value}” for` : "fill in"} “${FIELD_LABELS[key]}” under Edit`
      : all;
  const named = (device?.members ? groupErrorText(text, device.members) : text)
    .replace(/\b[a-z][a-z0-9_]*\b/g, (word) => names.get(word) ?? word)
    .replace(/accept it on the status page, or send PRESS to [\w/]+/g, "accept it in this device's view")
    .replace(/ \(unit_id\)/g, "")
    .replace(/confirm_power_off is set\. Send OFF again/g, "It switches off only at a second request. Press again")
    .replace(/Send it again with power ON/g, "Switch it on, and try again")
    .replace(/Set username and password to/g, "The login and password to give are")
    .replace(/Set password to/g, "The password to give is");
  // A device from the config file has no editor on the page, so advice about it keeps the config keys.
  return device?.editable ? named.replace(/set (\w+)(?:: (\w+))? in its config/g, advise) : named;
}

/**
 * @param {string} text A group's error, in which each reason follows the ids of the members that failed for it.
 * @param {string[]} members
 * @returns {string}
 */
function groupErrorText(text, members) {
  const failed = new Set();
  const named = text
    .replace(/(?<=^|[.,] )[\w-]+(?=[,:] )/g, (id) => (members.includes(id) && failed.add(id) ? nameOf(id) : id))
    // Remove advice about a member's config, which belongs in that member's own view.
    .replace(/ If [^.]* in its config\./g, "");
  return failed.size ? `Done on ${members.length - failed.size} of ${members.length}. ${named}` : named;
}

/**
 * Rewrites the error of a refused edit or search, whose lines each begin with a config key, to use field labels.
 * @param {string} text
 * @returns {string}
 */
export function refusalText(text) {
  return text
    .replace(/\b(?<=port of |The device |in the group |commands of )[a-z0-9_-]+/g, nameOf)
    .replace(/^(\w+)(?:\.[^:]*)?: /gm, (all, key) => (key in FIELD_LABELS ? `${FIELD_LABELS[key]}: ` : all))
    .replace(/\b[a-z]+(_[a-z]+)+\b(?!")/g, (key) => (key in FIELD_LABELS ? `“${FIELD_LABELS[key]}”` : key));
}

/**
 * @param {string[]} keys
 * @returns {string} Such as "name, address".
 */
export function fieldNames(keys) {
  const names = keys.map((key) => FIELD_LABELS[key] ?? key.replaceAll("_", " "));
  return [...new Set(names)].map((it) => it.replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase())).join(", ");
}

/**
 * @param {HistoryEvent} event
 * @returns {string} The event's log line, with names in place of ids and keys.
 */
export function eventText({ device, kind, text }) {
  let named = text.replace(/(?<= by the group )[\w-]+/, nameOf);
  if (kind === "edit") named = named.replace(/^[\w, ]+(?= changed by )/, (keys) => fieldNames(keys.split(", ")));
  const key = kind === "command" ? named.split(" ")[0] : "";
  named = userText(named, fleet.get(device), [{ key, name: key.replaceAll("_", " ") }]);
  return named[0].toUpperCase() + named.slice(1);
}

/**
 * @param {string} clause
 * @returns {string}
 */
export function capitalise(clause) {
  // Capitalise only known first words, since a clause may begin with a host name.
  return clause.replace(/^(it|the|this|all|no|writing) /, (word) => word[0].toUpperCase() + word.slice(1));
}

/**
 * @param {string} id
 * @returns {string}
 */
function nameOf(id) {
  return fleet.get(id)?.name ?? id;
}
