// Shows a modal dialog. Some apps that embed the page do not show the browser's own `confirm()`.

import { element } from "../dom.js";
import { isDoubleTap } from "./gestures.js";

/**
 * @param {string} title
 * @param {string} text
 * @param {string} [yes] The caption of the confirm button. Without it, the dialog has only a Close button.
 * @returns {Promise<boolean>}
 */
export function showDialog(title, text, yes) {
  /** @type {(label: string, answer: string, className?: string) => HTMLElement} */
  const button = (label, answer, className = "") =>
    element("button", { type: "button", className, onclick: () => isDoubleTap() || dialog.close(answer) }, label);
  // Cancel comes first and so gets the focus, which keeps a stray Enter from confirming.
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
