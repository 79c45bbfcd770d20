// The control for a number or a text. Typing, arrow keys and a tap on the slider only propose a value.
// Enter, the Set button, or a drag along the slider sends it.

import { element } from "../dom.js";

/** @import { Property } from "../bridge/types.js" */
/** @import { Control, Send } from "../controls.js" */

/** A proposal that is left this long gives way to the device's value again. */
const PROPOSAL_MS = 20_000;
/** A finger has to go this far, and mostly sideways, or it may be scrolling. */
const DRAG_PIXELS = 12;

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
export function entryField({ name, type, min, max, step, hasValue }, send) {
  const limits = { min: String(min ?? ""), max: String(max ?? ""), step: String(step ?? 1) };
  const typed = element("input", {
    type,
    ariaLabel: name,
    required: true,
    placeholder: hasValue ? "–" : "",
    ...limits,
  });
  const slider = element("input", { type: "range", ariaLabel: `${name} slider`, ...limits });
  const set = element("button", { ariaLabel: `Set ${name}` }, "Set");
  const form = element("form", { className: "entry" }, ...(max === null ? [] : [slider]), typed, set);
  let [shown, timer] = ["", 0];

  /** @param {boolean} isProposed */
  const mark = (isProposed) => {
    form.classList.toggle("unsent", isProposed);
    set.classList.toggle("primary", isProposed);
    slider.classList.toggle("unknown", typed.value === "");
    clearTimeout(timer);
    if (isProposed) timer = setTimeout(revert, PROPOSAL_MS);
  };
  const revert = () => {
    slider.value = typed.value = shown;
    mark(false);
  };
  typed.oninput = () => {
    slider.value = typed.value;
    mark(true);
  };
  form.addEventListener("keydown", ({ key }) => key === "Escape" && revert());
  form.onsubmit = (event) => {
    event.preventDefault();
    send(typed.value).then(revert);
  };

  /** @type {{x: number, y: number, is: "undecided" | "drag" | "scroll"} | null} */
  let stroke = null;
  slider.onkeydown = () => void (stroke = null);
  slider.onpointerdown = ({ clientX: x, clientY: y, pointerType }) => {
    stroke = { x, y, is: pointerType === "mouse" ? "drag" : "undecided" };
  };
  slider.onpointermove = ({ clientX, clientY }) => {
    if (stroke?.is !== "undecided") return;
    if (Math.abs(clientX - stroke.x) > Math.max(DRAG_PIXELS, 2 * Math.abs(clientY - stroke.y))) stroke.is = "drag";
  };
  // The browser takes the touch away when it begins to scroll.
  slider.onpointercancel = () => {
    if (stroke) stroke.is = "scroll";
    revert();
  };
  slider.oninput = () => {
    if (stroke?.is === "scroll") return revert();
    typed.value = slider.value;
    mark(true);
  };
  slider.onchange = () => {
    if (stroke?.is === "drag") send(typed.value).then(revert);
    stroke = null;
  };

  /** @type {Control["show"]} */
  const show = (value, wish) => {
    shown = hasValue ? String(wish ?? value ?? "") : "";
    typed.classList.toggle("wished", wish !== null);
    if (!form.classList.contains("unsent")) revert();
  };
  return { node: form, show };
}
