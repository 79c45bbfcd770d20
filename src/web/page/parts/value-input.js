// Builds the control for a number or a text. Typing, arrow keys and a tap on the slider only make a draft. Enter, the
// Set button or a drag along the slider sends the value.

import { element } from "../dom.js";

/** @import { Property } from "../bridge/types.js" */
/** @import { Control, Send } from "../controls.js" */

/** A draft that is not sent within this time reverts to the device's value. */
const DRAFT_TIMEOUT_MS = 20_000;
/** A touch counts as a drag once it has moved this far, mostly sideways. Otherwise the user may be scrolling. */
const DRAG_PIXELS = 12;

/**
 * @param {Property} property
 * @param {Send} send
 * @returns {Control}
 */
export function valueInput({ name, type, min, max, step, hasValue }, send) {
  const limits = { min: String(min ?? ""), max: String(max ?? ""), step: String(step ?? 1) };
  const input = element("input", {
    type,
    ariaLabel: name,
    required: true,
    // A phone must not correct a text, which may be a command.
    autocapitalize: "off",
    spellcheck: false,
    placeholder: hasValue ? "–" : "",
    ...limits,
  });
  const slider = element("input", { type: "range", ariaLabel: `${name} slider`, ...limits });
  const verb = hasValue ? "Set" : "Send";
  const set = element("button", { ariaLabel: `${verb} ${name}` }, verb);
  const form = element("form", { className: "entry" }, ...(max === null ? [] : [slider]), input, set);
  let [shown, timer] = ["", 0];

  /** @param {boolean} isDraft */
  const markDraft = (isDraft) => {
    form.classList.toggle("unsent", isDraft);
    set.classList.toggle("primary", isDraft);
    slider.classList.toggle("unknown", input.value === "");
    clearTimeout(timer);
    if (isDraft) timer = setTimeout(revert, DRAFT_TIMEOUT_MS);
  };
  const revert = () => {
    slider.value = input.value = shown;
    markDraft(false);
  };
  input.oninput = () => {
    slider.value = input.value;
    markDraft(true);
  };
  form.addEventListener("keydown", ({ key }) => key === "Escape" && revert());
  form.onsubmit = (event) => {
    event.preventDefault();
    send(input.value).then(revert);
  };

  /** @type {{x: number, y: number, kind: "undecided" | "drag" | "scroll"} | null} */
  let gesture = null;
  slider.onkeydown = () => void (gesture = null);
  slider.onpointerdown = ({ clientX: x, clientY: y, pointerType }) => {
    gesture = { x, y, kind: pointerType === "mouse" ? "drag" : "undecided" };
  };
  slider.onpointermove = ({ clientX, clientY }) => {
    if (gesture?.kind !== "undecided") return;
    if (Math.abs(clientX - gesture.x) > Math.max(DRAG_PIXELS, 2 * Math.abs(clientY - gesture.y))) gesture.kind = "drag";
  };
  // The browser cancels the pointer when a touch turns into scrolling, so undo any movement of the slider.
  slider.onpointercancel = () => {
    if (gesture) gesture.kind = "scroll";
    revert();
  };
  slider.oninput = () => {
    if (gesture?.kind === "scroll") return revert();
    input.value = slider.value;
    markDraft(true);
  };
  slider.onchange = () => {
    if (gesture?.kind === "drag") send(input.value).then(revert);
    gesture = null;
  };

  /** @type {Control["show"]} */
  const show = (value, pending) => {
    shown = hasValue ? String(pending ?? value ?? "") : "";
    input.classList.toggle("wished", pending !== null);
    if (!form.classList.contains("unsent")) revert();
  };
  return { node: form, show };
}
