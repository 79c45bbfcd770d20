// A question in the page. The browser's own dialog does not show in every app that embeds it.

import { element } from "../dom.js";
import { isDoubleTap } from "./gestures.js";

/**
 * @param {string} title
 * @param {string} text
 * @param {string} [yes] The button that agrees. Without one, the dialog only tells.
 * @returns {Promise<boolean>}
 */
export function showDialog(title, text, yes) {
  /** @type {(label: string, answer: string, className?: string) => HTMLElement} */
  const button = (label, answer, className = "") =>
    element("button", { type: "button", className, onclick: () => isDoubleTap() || dialog.close(answer) }, label);
  // The first button gets the focus, so a stray Enter agrees to nothing.
  const buttons = yes ? [button("Cancel", ""), button(yes, "yes", "primary")] : [button("Close", "")];
  const actions = element("div", { className: "actions" }, ...buttons);
  const dialog = element("dialog", { ariaLabel: title }, element("h2", {}, title), element("p", {}, text), actions);
  const open = new AbortController();
  addEventListener("hashchange", () => dialog.close(), { signal: open.signal });
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      open.abort();
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
