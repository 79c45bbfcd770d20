// Builds the control for each type of property. A control shows the device's value or, highlighted, the value of a
// pending command. No control changes size with its value.

import { element } from "./dom.js";
import { valueInput } from "./parts/value-input.js";

/** @import { Property, Value } from "./bridge/types.js" */
/** @typedef {(value: Value) => Promise<void>} Send */
/**
 * @typedef {object} Control
 * @property {HTMLElement} node
 * @property {(value: Value, pending: Value, unknown?: string) => void} show `unknown` is the text for a missing value.
 */

const PAD = { Menu: "Menu", Up: "▲", Exit: "Exit", Left: "◀", Enter: "OK", Right: "▶", Down: "▼" };
/** The keys that would change a closed `<select>` at once, and so send a command by accident. */
const SELECTING_KEY = /^(Arrow\w+|Page\w+|Home|End|\S)$/u;

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
export function control(property, send) {
  if (!property.writable) return reading(property);
  if (property.key === "key") return keyPad(property, send);
  if (property.type === "switch") return buttons(property, { ON: "On", OFF: "Off" }, send);
  if (property.type === "button") return buttons(property, { PRESS: "Press" }, send);
  if (property.type === "choice") return choice(property, send);
  if (property.options) return buttons(property, { down: "−", up: "+" }, send);
  return valueInput(property, send);
}

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
function keyPad({ options, standard_names: standardNames = {} }, send) {
  const keys = options ?? [];
  // The pad knows its keys by their standard names, which the config may have relabelled.
  const nameOf = (/** @type {string} */ key) => standardNames[key] ?? key;
  /** @type {(key: string, text: string, className?: string) => HTMLElement} */
  const button = (key, text, className = "") =>
    element("button", { type: "button", className, ariaLabel: key, onclick: () => send(key) }, text);
  const pad = Object.entries(PAD).filter(([key]) => keys.map(nameOf).includes(key));
  const others = keys.filter((key) => !(nameOf(key) in PAD));
  const node = element(
    "div",
    {},
    element("div", { className: "pad" }, ...pad.map(([key, text]) => button(key, text, key.toLowerCase()))),
    element("div", { className: "keys" }, ...others.map((key) => button(key, key))),
  );
  return { node, show() {} };
}

/**
 * @param {Property} property
 * @returns {Control}
 */
function reading({ type, unit }) {
  const node = element("span");
  /** @param {Value} value */
  const show = (value) => {
    const text = type === "switch" ? { ON: "Yes", OFF: "No" }[String(value)] : value;
    node.textContent = value === null ? "unknown" : `${text} ${unit ?? ""}`.trim();
    node.className = value === null ? "reading muted" : "reading";
  };
  return { node, show };
}

/**
 * @param {Pick<Property, "name" | "hasValue">} property
 * @param {Record<string, string>} texts The buttons' captions, keyed by the value that each sends.
 * @param {Send} send
 * @returns {Control}
 */
export function buttons({ name, hasValue }, texts, send) {
  const all = Object.entries(texts).map(([value, text]) => {
    const ariaLabel = `${name} ${value.toLowerCase()}`;
    return element("button", { type: "button", value, ariaLabel, onclick: () => send(value) }, text);
  });
  /** @type {Control["show"]} */
  const show = (value, pending) => {
    for (const button of hasValue ? all : []) {
      button.ariaPressed = String(button.value === value);
      button.classList.toggle("wished", button.value === pending);
    }
  };
  return { node: element("span", { className: "segments" }, ...all), show };
}

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
function choice({ name, options, hasValue }, send) {
  const blank = element("option", { value: "", disabled: true, hidden: true });
  const choices = (options ?? []).map((option) => element("option", { value: option }, option));
  const select = element("select", { ariaLabel: name }, blank, ...choices);
  let shown = "";
  select.onchange = () => send(select.value).then(() => (select.value = shown));
  // Make arrows and letters open the list, and not change the value. There, Enter chooses and Escape cancels.
  select.onkeydown = (event) => {
    if (event.target !== select || event.ctrlKey || event.metaKey || event.altKey || !SELECTING_KEY.test(event.key))
      return;
    event.preventDefault();
    select.showPicker?.();
  };
  /** @type {Control["show"]} */
  const show = (value, pending, unknown = "unknown") => {
    const text = hasValue ? String(pending ?? value ?? unknown) : "Choose …";
    select.value = shown = options?.includes(text) ? text : "";
    if (!shown) blank.textContent = text;
    select.classList.toggle("wished", hasValue && pending !== null);
  };
  return { node: select, show };
}
