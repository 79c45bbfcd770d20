// Shows the view with what goes in and out as a file: media players, spreadsheets and backups.

import { request } from "./api.js";
import { bridge, fleet } from "./bridge/fleet.js";
import { card, element, labelled, Notice, saveFile } from "./dom.js";
import { showDialog } from "./parts/dialog.js";
import { refusalText } from "./parts/messages.js";
import { exportCard, importCard } from "./parts/sheet.js";

const TIMEOUT_MS = 60_000;
const ABOUT_PLAYERS =
  "A Home Assistant package with a media player for each device. Switch each on once first, so that its player gets " +
  "all its controls. Put the file beside configuration.yaml, add these lines there, and restart Home Assistant.";
const INCLUDE = "homeassistant:\n  packages:\n    projectors: !include projectors.yaml";
const ABOUT_BACKUP =
  "The devices and groups that were added on this page, with all their settings but no passwords. After a restore, a " +
  "device that is still here at the same address keeps its password. Give the others theirs again under Edit.";

/** @param {HTMLElement} view */
export function showTools(view) {
  const title = element("div", { className: "title" }, element("h1", {}, (document.title = "Tools")));
  if (bridge.readOnly) return view.replaceChildren(title, exportCard());
  const others = [playersCard(), exportCard(), ...(bridge.editable ? [backupCard()] : [])];
  view.replaceChildren(
    title,
    element("div", { className: "columns" }, element("div", {}, ...others), element("div", {}, importCard())),
  );
}

/** @returns {HTMLElement} */
function playersCard() {
  const notice = new Notice();
  const onclick = async () => {
    const response = await request("GET api/media-players");
    if ("error" in response) return notice.fail(response.error);
    saveFile("projectors.yaml", response.data.yaml);
    notice.show("Saved as projectors.yaml.");
  };
  const actions = element(
    "div",
    { className: "actions" },
    element("button", { type: "button", onclick }, "Save the package"),
  );
  return card(
    "Media players",
    element("p", { className: "muted" }, ABOUT_PLAYERS),
    element("pre", {}, INCLUDE),
    actions,
    notice.node,
  );
}

/** @returns {HTMLElement} */
function backupCard() {
  const notice = new Notice();
  const onclick = async () => {
    const response = await request("GET api/backup");
    if ("error" in response) return notice.fail(response.error);
    saveFile("projectors-backup.json", `${JSON.stringify(response.data, null, 2)}\n`);
    notice.show("Saved as projectors-backup.json.");
  };
  const picker = element("input", { type: "file", accept: ".json,application/json" });
  picker.onchange = async () => {
    const file = picker.files?.[0];
    if (!file) return;
    const body = new Blob([await file.arrayBuffer()], { type: "application/json" });
    picker.value = "";
    const count = [...fleet.values()].filter(({ editable }) => editable).length;
    const effect = `It takes the place of the ${count} added here. Those that it lacks are removed, with their entities.`;
    if (count && !(await showDialog(`Restore ${file.name}?`, effect, "Yes, restore it"))) return;
    notice.show("Restoring …");
    const response = await request("PUT api/backup", { body, timeoutMs: TIMEOUT_MS });
    if ("error" in response) notice.fail(refusalText(response.error));
    else notice.show(`Restored ${file.name}.`);
  };
  const actions = element(
    "div",
    { className: "actions" },
    element("button", { type: "button", onclick }, "Save a backup"),
  );
  return card(
    "Backup",
    element("p", { className: "muted" }, ABOUT_BACKUP),
    actions,
    labelled("Restore a backup", picker),
    notice.node,
  );
}
