// What stays in sight at the foot of every view: what is wrong with the bridge, and the presses that
// came to nothing. It lies over the page, so it moves no control.

import { bridge } from "../bridge/fleet.js";
import { on } from "../bridge/live.js";
import { dismiss, onPresses, pressesOf } from "../bridge/presses.js";
import { byId, element } from "../dom.js";
import { ask } from "./dialog.js";
import { noteMove } from "./hand.js";
import { pressText } from "./words.js";

/** @import { Press } from "../bridge/presses.js" */

/** A longer message would cover a phone's controls. */
const LONGEST = 150;

export function showDock() {
  /** @type {string | null} */
  let loss = null;
  const showBanner = () => {
    const text =
      loss ?? bridge.refusal ?? (bridge.trouble && `MQTT is down: ${bridge.trouble}. The controls here still work.`);
    if (text !== byId("banner").textContent && !byId("banner").hidden)
      [byId("banner"), byId("messages")].forEach((it) => noteMove(it));
    Object.assign(byId("banner"), { textContent: text, hidden: !text });
    document.body.classList.toggle("stale", loss !== null);
  };
  on("broker", showBanner);
  on("trouble", (trouble) => {
    loss = trouble;
    showBanner();
  });

  /** @type {WeakMap<Press, HTMLElement>} A message is built once, or a screen reader would repeat it. */
  const messages = new WeakMap();
  const showFailures = () => {
    const failures = pressesOf().filter(({ error }) => error !== null);
    for (const press of failures.filter((it) => !messages.has(it))) {
      messages.set(press, byId("messages").insertBefore(message(press), byId("messages").firstChild));
    }
    const current = new Set(failures.map((it) => messages.get(it)));
    for (const node of [...byId("messages").children]) {
      if (current.has(/** @type {HTMLElement} */ (node))) continue;
      noteMove(byId("messages"));
      node.remove();
    }
  };
  onPresses(showFailures);
  // Not before, since the text needs the names of a group's members.
  on("connected", showFailures);
}

/**
 * @param {Press} press
 * @returns {HTMLElement}
 */
function message(press) {
  const onclick = () => dismiss(pressesOf(press.device).filter(({ error }) => error !== null));
  const whole = pressText(press);
  const short = whole.length > LONGEST ? `${whole.slice(0, LONGEST).replace(/\s+\S*$/, "")} …` : whole;
  const more = element(
    "button",
    { type: "button", hidden: short === whole, onclick: () => ask(press.deviceName, whole) },
    "More",
  );
  const text = element("p", {}, element("strong", {}, `${press.deviceName}: `), short);
  const cross = element("button", { type: "button", ariaLabel: "Dismiss", onclick }, "✕");
  return element("div", { className: "message" }, text, element("div", {}, cross, more));
}
