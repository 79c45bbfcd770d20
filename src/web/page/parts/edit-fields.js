// Builds the editor's fields, apart from address, driver and password. Each reports only what the user changed, so that
// a form that was left open does not overwrite changes saved elsewhere since.

import { areas } from "../bridge/fleet.js";
import { element, labelled, options } from "../dom.js";
import { FIELD_LABELS, STANDBY_LABELS } from "./messages.js";

/** @import { ConfigEntry, Detail } from "../bridge/types.js" */
/**
 * @typedef {{node: HTMLElement, keys: string[], changes: () => ConfigEntry}} Field `changes` may throw a
 *   `ValidationError`.
 */

let nextListId = 0;

export class ValidationError extends Error {}

/**
 * @param {ConfigEntry} entry
 * @param {string} key
 * @param {string} [placeholder]
 * @returns {Field}
 */
export function textField(entry, key, placeholder = "") {
  const input = element("input", { name: key, defaultValue: String(entry[key] ?? ""), placeholder });
  const changes = () => (input.value === input.defaultValue ? {} : { [key]: input.value.trim() || null });
  return { node: labelled(FIELD_LABELS[key], input), keys: [key], changes };
}

/**
 * @param {ConfigEntry} entry
 * @returns {Field} A text field that suggests the areas in use.
 */
export function areaField(entry) {
  const field = textField(entry, "area", "Such as Main building");
  const known = element(
    "datalist",
    { id: `areas-${nextListId++}` },
    ...areas().map((value) => element("option", { value })),
  );
  field.node.querySelector("input")?.setAttribute("list", known.id);
  field.node.prepend(known);
  return field;
}

/**
 * @param {Detail} device
 * @param {string} key
 * @returns {Field}
 */
export function flagField({ flags }, key) {
  const box = element("input", { type: "checkbox", defaultChecked: flags?.[key] ?? false });
  const changes = () => (box.checked === box.defaultChecked ? {} : { [key]: box.checked });
  return { node: element("label", { className: "check" }, box, FIELD_LABELS[key]), keys: [key], changes };
}

/**
 * @param {ConfigEntry} entry
 * @returns {Field}
 */
export function standbyField(entry) {
  const select = element("select", { name: "standby" }, ...options(STANDBY_LABELS));
  const before = (select.value = String(entry.standby ?? "").toLowerCase());
  const changes = () => (select.value === before ? {} : { standby: select.value || null });
  return { node: labelled(FIELD_LABELS.standby, select), keys: ["standby"], changes };
}

/**
 * @param {Detail} device
 * @returns {Field}
 */
export function labelsField({ inputs, labels = {} }) {
  /** @param {string} text */
  const fold = (text) => text.toLowerCase().replace(/[\s_-]/g, "");
  const keys = Object.keys(labels);
  const aliases = keys.filter((key) => !inputs.some(({ name }) => fold(name) === fold(key)));
  const lines = inputs.map(({ name, label }) => {
    // The config may key a label by the input's code or the unit's own name for it, so fall back to matching labels.
    const key = keys.find((it) => fold(it) === fold(name)) ?? aliases.find((it) => labels[it] === label);
    const input = element("input", { defaultValue: key ? label : "", placeholder: key ? name : label, maxLength: 100 });
    return { key: key ?? name, label, input, node: labelled(name, input) };
  });
  const changes = () => {
    const changed = lines.filter(({ input }) => input.value !== input.defaultValue);
    if (!changed.length) return {};
    const distinct = new Set(lines.map(({ input }) => fold(input.value.trim() || input.placeholder)));
    if (distinct.size < lines.length)
      throw new ValidationError("Two inputs would have the same label. Give each its own.");
    return { inputs: Object.fromEntries(changed.map(({ key, input }) => [key, input.value.trim() || null])) };
  };
  const warning = element("p", { className: "hint concern", ariaLive: "polite" });
  const none = element("p", { className: "hint" }, "Its inputs are known once it has been switched on.");
  const node = element(
    "fieldset",
    {},
    element("legend", {}, FIELD_LABELS.inputs),
    ...(lines.length ? lines.map((it) => it.node) : [none]),
    warning,
  );
  node.oninput = () => {
    const changed = lines.filter(({ input }) => input.value !== input.defaultValue);
    const old = changed.map(({ label }) => `“${label}”`).join(", ");
    warning.textContent =
      old &&
      `Home Assistant will offer the new label in place of ${old}. Change the scripts, scenes and automations that use that option.`;
  };
  return { node, keys: ["inputs"], changes };
}

/**
 * Builds a JSON text area for the settings that have no field of their own. The manual's reference lists them.
 * @param {ConfigEntry} entry
 * @param {string[]} ownFieldKeys The keys that have fields of their own.
 * @returns {Field}
 */
export function otherSettingsField(entry, ownFieldKeys) {
  const before = Object.fromEntries(Object.entries(entry).filter(([key]) => !ownFieldKeys.includes(key)));
  const text = element("textarea", { rows: 4, spellcheck: false, value: JSON.stringify(before, null, 2) });
  const changes = () => {
    const now = parseJson(text.value.trim() || "{}");
    if (isObject(now)) return mergePatch(before, now);
    throw new ValidationError("The settings from the manual must be a JSON object, in braces.");
  };
  return { node: labelled("Other settings from the manual, as JSON", text), keys: [], changes };
}

/**
 * @param {ConfigEntry} before
 * @param {ConfigEntry} now
 * @returns {ConfigEntry} The JSON merge patch from `before` to `now`, with `null` for each removed key.
 */
function mergePatch(before, now) {
  const differing = Object.keys({ ...before, ...now }).filter(
    (key) => JSON.stringify(before[key]) !== JSON.stringify(now[key]),
  );
  /** @type {(old: unknown, value: unknown) => unknown} */
  const change = (old, value) => (isObject(old) && isObject(value) ? mergePatch(old, value) : (value ?? null));
  return Object.fromEntries(differing.map((key) => [key, change(before[key], now[key])]));
}

/**
 * @param {unknown} value
 * @returns {value is ConfigEntry}
 */
function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * @param {string} text
 * @returns {unknown}
 */
function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
