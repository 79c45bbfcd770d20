// Starts the page, and shows the view that the URL's fragment names.

import { showAdd } from "./add.js";
import { bridge, fleet } from "./bridge/fleet.js";
import { on, stayConnected } from "./bridge/live.js";
import { showDevice } from "./device.js";
import { byId, element } from "./dom.js";
import { deviceEditor } from "./edit.js";
import { groupEditor, showAddGroup } from "./group.js";
import { showHistory } from "./history.js";
import { showOverview } from "./overview.js";
import { showDock } from "./parts/dock.js";
import { showEditor } from "./parts/editor-frame.js";
import { replacementEditor } from "./replace.js";
import { showTools } from "./tools.js";

/** @import { Summary } from "./bridge/types.js" */

/** @type {Record<string, (view: HTMLElement, signal: AbortSignal) => void>} */
const VIEWS = { "#/add": showAdd, "#/group": showAddGroup, "#/history": showHistory, "#/tools": showTools };

const view = byId("view");
/** Aborted when the user leaves the current view, which ends that view's subscriptions. */
let viewController = new AbortController();
let shownViewKey = "";
/** @type {Map<string, string>} Device names by id. Removed devices stay, so that the page can say which has gone. */
const names = new Map();

function route() {
  const path = location.hash.split("?")[0];
  const [, id, editor] = /^#\/device\/([^/]*)(?:\/(edit|replace))?$/.exec(path) ?? [];
  const device = fleet.get(id);
  const isForbidden = (path === "#/add" && bridge.readOnly) || (path === "#/group" && !bridge.editable);
  const show = isForbidden ? undefined : VIEWS[path];
  const isOverview = id === undefined && !show;
  // Rebuild the view only if the URL changes, or its device comes, goes, changes editability or becomes a group. The
  // overview follows its own parameters.
  const viewKey = JSON.stringify([
    isOverview || location.hash,
    bridge.readOnly,
    device?.editable,
    device?.members === null,
  ]);
  if (viewKey === shownViewKey) return;
  shownViewKey = viewKey;
  viewController.abort();
  viewController = new AbortController();
  scrollTo(0, 0);
  document.body.classList.toggle("inside", !isOverview);
  const { signal } = viewController;
  if (device?.editable && editor) showEditor(view, { id, ...editorFor(device, editor) }, signal);
  else if (device) showDevice(view, device, signal);
  else if (id !== undefined) showNotFound(names.get(id));
  else (show ?? showOverview)(view, signal);
}

/**
 * @param {Summary} device
 * @param {string} action
 * @returns {Omit<Parameters<typeof showEditor>[1], "id">}
 */
function editorFor({ name, members }, action) {
  if (action === "replace" && !members) return { title: `Replace the projector of ${name}`, editor: replacementEditor };
  return { title: `Edit ${name}`, editor: members ? groupEditor : deviceEditor };
}

/**
 * Shows that a device does not exist. This view can appear just as the user clicks, so nothing in it sends a command.
 * @param {string} [name]
 */
function showNotFound(name) {
  const title = element("h1", {}, (document.title = name ? `${name} has been removed` : "There is no such device"));
  view.replaceChildren(
    element("div", { className: "title" }, title),
    element("a", { href: "#/", className: "button" }, "Show all devices"),
  );
}

history.scrollRestoration = "manual";
addEventListener("hashchange", () => {
  if (shownViewKey) route();
  view.focus({ preventScroll: true });
});
on("fleet", (devices) => {
  for (const { id, name } of devices) names.set(id, name);
  if (shownViewKey) route();
});
on("connected", route);
showDock();
stayConnected();
