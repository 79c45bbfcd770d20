// Provides what the editors of a device and of a group share: how they open, close and remove.

import { request } from "../api.js";
import { watch } from "../bridge/fleet.js";
import { element } from "../dom.js";
import { showDialog } from "./dialog.js";
import { noteLayoutShift } from "./gestures.js";

/** @import { ConfigEntry, Detail } from "../bridge/types.js" */
/** @import { DeviceForm } from "./device-form.js" */
/** @typedef {(device: Detail, entry: ConfigEntry, close: () => void, signal: AbortSignal) => HTMLElement} Editor */

/** Whether the editor was opened from the device's view, so that `history.back()` returns there. */
let canGoBack = false;

/**
 * @param {string} id
 * @param {"edit" | "replace"} editor
 */
export function openEditor(id, editor) {
  canGoBack = true;
  location.hash = `#/device/${id}/${editor}`;
}

/**
 * Shows an editor, once the bridge has sent the entry that it edits.
 * @param {HTMLElement} view
 * @param {{id: string, title: string, editor: Editor}} subject
 * @param {AbortSignal} signal
 */
export function showEditor(view, { id, title, editor }, signal) {
  const panel = element("section", { className: "card panel" });
  view.replaceChildren(element("div", { className: "title" }, element("h1", {}, (document.title = title))), panel);
  signal.addEventListener("abort", () => (canGoBack = false));
  const close = () => {
    if (signal.aborted) return;
    noteLayoutShift();
    if (canGoBack) history.back();
    else location.replace(`#/device/${id}`);
  };
  /** @param {Detail} device */
  const fill = (device) =>
    device.entry && !panel.hasChildNodes() && panel.append(editor(device, device.entry, close, signal));
  watch(id, { device: fill }, signal);
}

/**
 * @param {() => void} close
 * @returns {HTMLElement}
 */
export function cancelButton(close) {
  return element("button", { type: "button", onclick: close }, "Cancel");
}

/**
 * @param {Detail} device
 * @param {DeviceForm} form
 * @returns {HTMLElement}
 */
export function removeButton({ id, name, members }, form) {
  const onclick = async () => {
    const effect = `Its topics and its entities in Home Assistant go with it.${members ? " Its members stay." : ""}`;
    if (!(await showDialog(`Remove ${name}?`, effect, "Yes, remove it"))) return;
    const response = await request(members ? "DELETE api/groups/{id}" : "DELETE api/devices/{id}", { id });
    if ("error" in response) form.showRefusal(response);
  };
  return element("button", { type: "button", className: "danger", onclick }, "Remove");
}
