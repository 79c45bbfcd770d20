// Starts the page, and shows the view that the URL's fragment names.

import { showAdd } from "./add.js";
import { fleet } from "./bridge/fleet.js";
import { on, stayConnected } from "./bridge/live.js";
import { showDevice } from "./device.js";
import { byId, element } from "./dom.js";
import { showEditor } from "./edit.js";
import { showOverview } from "./overview.js";
import { showDock } from "./parts/dock.js";

const view = byId("view");
/** Aborted when the user leaves the current view, which ends that view's subscriptions. */
let viewController = new AbortController();
let shownViewKey = "";
/** @type {Map<string, string>} Device names by id. Removed devices stay, so that the page can say which has gone. */
const names = new Map();

function route() {
  const [, id, isEditor] = /^#\/device\/([^/]*)(\/edit)?$/.exec(location.hash) ?? [];
  const device = fleet.get(id);
  // Rebuild the view only if the URL changes, or its device comes, goes, changes editability or becomes a group.
  const viewKey = JSON.stringify([location.hash, device?.editable, device?.members === null]);
  if (viewKey === shownViewKey) return;
  shownViewKey = viewKey;
  viewController.abort();
  viewController = new AbortController();
  scrollTo(0, 0);
  document.body.classList.toggle("inside", id !== undefined || location.hash === "#/add");
  if (device) (isEditor && device.editable ? showEditor : showDevice)(view, device, viewController.signal);
  else if (id !== undefined) showNotFound(names.get(id));
  else (location.hash === "#/add" ? showAdd : showOverview)(view, viewController.signal);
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
