// Shows the dock at the bottom of every view: a banner for problems with the bridge, and the commands that failed. The
// dock overlays the page, so it moves no control.

import { bridge } from "../bridge/fleet.js";
import { on } from "../bridge/live.js";
import { dismiss, onPressesChange, pressesOf } from "../bridge/presses.js";
import { byId, element } from "../dom.js";
import { showDialog } from "./dialog.js";
import { noteLayoutShift } from "./gestures.js";
import { pressText } from "./messages.js";

/** @import { Press } from "../bridge/presses.js" */

/** Longer messages are cut short, or they would cover the controls on a phone. */
const MAX_MESSAGE_LENGTH = 150;

export function showDock() {
  /** @type {string | null} */
  let staleReason = null;
  const showBanner = () => {
    const text =
      staleReason ??
      bridge.refusal ??
      bridge.notice ??
      (bridge.trouble && `MQTT is down: ${bridge.trouble}. The controls here still work.`);
    if (text !== byId("banner").textContent && !byId("banner").hidden)
      [byId("banner"), byId("messages")].forEach((it) => noteLayoutShift(it));
    Object.assign(byId("banner"), { textContent: text, hidden: !text });
    document.body.classList.toggle("stale", staleReason !== null);
  };
  on("broker", showBanner);
  on("trouble", (reason) => {
    staleReason = reason;
    showBanner();
  });

  /**
   * @type {WeakMap<Press, HTMLElement>} Each press's message, built only once so that a screen reader does not repeat
   *   it.
   */
  const messages = new WeakMap();
  const showFailures = () => {
    const failures = pressesOf().filter(({ error }) => error !== null);
    for (const press of failures.filter((it) => !messages.has(it))) {
      messages.set(press, byId("messages").insertBefore(message(press), byId("messages").firstChild));
    }
    const current = new Set(failures.map((it) => messages.get(it)));
    for (const node of [...byId("messages").children]) {
      if (current.has(/** @type {HTMLElement} */ (node))) continue;
      noteLayoutShift(byId("messages"));
      node.remove();
    }
  };
  onPressesChange(showFailures);
  // Show the failures restored after a reload only once connected, since their text needs the names of group members.
  on("connected", showFailures);
}

/**
 * @param {Press} press
 * @returns {HTMLElement}
 */
function message(press) {
  const onclick = () => dismiss(pressesOf(press.device).filter(({ error }) => error !== null));
  const whole = pressText(press);
  const short =
    whole.length > MAX_MESSAGE_LENGTH ? `${whole.slice(0, MAX_MESSAGE_LENGTH).replace(/\s+\S*$/, "")} …` : whole;
  const more = element(
    "button",
    { type: "button", hidden: short === whole, onclick: () => showDialog(press.deviceName, whole) },
    "More",
  );
  const text = element("p", {}, element("strong", {}, `${press.deviceName}: `), short);
  const cross = element("button", { type: "button", ariaLabel: "Dismiss", onclick }, "✕");
  return element("div", { className: "message" }, text, element("div", {}, cross, more));
}
