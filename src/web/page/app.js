import { showAdd } from "./add.js";
import { showDevice } from "./device.js";
import { byId } from "./dom.js";
import { showOverview } from "./overview.js";

let leave = () => {};

function route() {
  leave();
  const id = /^#\/device\/([\w-]+)$/.exec(location.hash)?.[1];
  if (id) leave = showDevice(byId("view"), id);
  else leave = (location.hash === "#/add" ? showAdd : showOverview)(byId("view"));
}

addEventListener("hashchange", () => {
  route();
  byId("view").focus({ preventScroll: true });
  scrollTo(0, 0);
});
route();
