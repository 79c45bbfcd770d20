// A control for each type of property. It shows what the device says, not what was clicked.

import { element } from "./dom.js";

/** @typedef {import("./api.js").Property} Property */
/** @typedef {import("./api.js").Value} Value */
/** @typedef {(value: Value) => Promise<void>} Send */
/** @typedef {{nodes: Node[], show: (value: Value) => void}} Control */

const PAD = { Menu: "Menu", Up: "▲", Exit: "Exit", Left: "◀", Enter: "OK", Right: "▶", Down: "▼" };

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
export function control(property, send) {
  if (!property.writable) return reading(property);
  if (property.type === "switch") return buttons(property, { ON: "On", OFF: "Off" }, send);
  if (property.type === "button") return buttons(property, { PRESS: "Press" }, send);
  if (property.type === "choice") return choice(property, send);
  if (property.options) return buttons(property, { down: "−", up: "+" }, send);
  return field(property, send);
}

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {HTMLElement[]}
 */
export function keyPad({ options }, send) {
  const keys = options ?? [];
  /** @type {(key: string, text: string, className?: string) => HTMLElement} */
  const button = (key, text, className = "") =>
    element("button", { type: "button", className, ariaLabel: key, onclick: () => send(key) }, text);
  const pad = Object.entries(PAD).filter(([key]) => keys.includes(key));
  const others = keys.filter((key) => !(key in PAD));
  return [
    element("div", { className: "pad" }, ...pad.map(([key, text]) => button(key, text, key.toLowerCase()))),
    element("div", { className: "keys" }, ...others.map((key) => button(key, key))),
  ];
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
    node.className = value === null ? "muted" : "";
  };
  return { nodes: [node], show };
}

/**
 * @param {Property} property
 * @param {Record<string, string>} texts By the value that each sends.
 * @param {Send} send
 * @returns {Control}
 */
function buttons({ name, hasValue }, texts, send) {
  const all = Object.entries(texts).map(([value, text]) => {
    const ariaLabel = `${name} ${value.toLowerCase()}`;
    return element("button", { type: "button", value, ariaLabel, onclick: () => send(value) }, text);
  });
  /** @param {Value} value */
  const show = (value) => {
    for (const button of hasValue ? all : []) button.ariaPressed = String(button.value === value);
  };
  return { nodes: [element("span", { className: "segments" }, ...all)], show };
}

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
function choice({ name, options, hasValue }, send) {
  const blank = element("option", { value: "", disabled: true }, hasValue ? "unknown" : "choose");
  const choices = (options ?? []).map((option) => element("option", { value: option }, option));
  const select = element("select", { ariaLabel: name }, blank, ...choices);
  let shown = "";
  select.onchange = () => send(select.value).then(() => (select.value = shown));
  /** @param {Value} value */
  const show = (value) => (select.value = shown = String(value ?? ""));
  return { nodes: [select], show };
}

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
function field({ name, type, min, max, step, hasValue }, send) {
  const limits = { min: String(min ?? ""), max: String(max ?? ""), step: String(step ?? 1) };
  const typed = element("input", { type, ariaLabel: name, placeholder: hasValue ? "–" : "", ...limits });
  const slider = element("input", { type: "range", ariaLabel: `${name} slider`, ...limits });
  const inputs = max === null ? [typed] : [slider, typed];
  let shown = "";
  const reset = () => {
    for (const input of inputs) input.value = shown;
    slider.classList.toggle("unknown", shown === "");
  };
  slider.oninput = () => (typed.value = slider.value);
  for (const input of inputs) input.onchange = () => send(input.value).then(reset);
  /** @param {Value} value */
  const show = (value) => {
    shown = String(value ?? "");
    reset();
  };
  return { nodes: inputs, show };
}
