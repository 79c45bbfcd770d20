// Saving what a device says, for a bug report.

import { request } from "./api.js";
import { card, element, Notice } from "./dom.js";
import { plain } from "./parts/words.js";

const ABOUT =
  "A transcript holds every question that the bridge asks this device, and its answers. Passwords, " +
  "serial number, MAC address and names are left out. It tells most if the device is switched on.";
/** The bridge reads for 55 s at most. */
const PATIENCE_MS = 70_000;

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function transcriptCard(id) {
  const notice = new Notice();
  const button = element("button", { type: "button" }, "Save a transcript");
  button.onclick = async () => {
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    notice.tell("Reading the device. This can take a minute …");
    const answer = await request("POST api/devices/{id}/transcript", { id, patience: PATIENCE_MS });
    button.ariaDisabled = "false";
    if ("error" in answer) return notice.fail(plain(answer.error));
    const { driver, shortfall } = answer.data;
    const download = `transcript-${driver}.json`;
    const href = URL.createObjectURL(
      new Blob([`${JSON.stringify(answer.data, null, 2)}\n`], { type: "application/json" }),
    );
    element("a", { href, download }).click();
    if (shortfall)
      notice.fail(`The transcript is incomplete. ${plain(shortfall)} What there is of it is in ${download}.`);
    else notice.tell(`Saved as ${download}. Attach it to your report.`);
  };
  const actions = element("div", { className: "actions" }, button);
  return card("For a bug report", element("p", { className: "muted" }, ABOUT), actions, notice.node);
}
