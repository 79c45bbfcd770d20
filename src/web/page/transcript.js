// Builds the card that downloads a device's transcript for a bug report.

import { request } from "./api.js";
import { card, element, Notice, saveFile } from "./dom.js";
import { userText } from "./parts/messages.js";

const ABOUT =
  "A transcript holds every question that the bridge asks this device, and its answers. Passwords, " +
  "serial number, MAC address and names are left out. It tells most if the device is switched on.";
/** Longer than the 55 s that the bridge may take to read the device. */
const TIMEOUT_MS = 70_000;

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
    notice.show("Reading the device. This can take a minute …");
    const response = await request("POST api/devices/{id}/transcript", { id, timeoutMs: TIMEOUT_MS });
    button.ariaDisabled = "false";
    if ("error" in response) return notice.fail(userText(response.error));
    const { driver, shortfall } = response.data;
    const download = `transcript-${driver}.json`;
    saveFile(download, `${JSON.stringify(response.data, null, 2)}\n`);
    if (shortfall)
      notice.fail(`The transcript is incomplete. ${userText(shortfall)} What there is of it is in ${download}.`);
    else notice.show(`Saved as ${download}. Attach it to your report.`);
  };
  const actions = element("div", { className: "actions" }, button);
  return card("For a bug report", element("p", { className: "muted" }, ABOUT), actions, notice.node);
}
