import { showDevice } from "./device.js";
import { byId } from "./dom.js";
import { showOverview } from "./overview.js";

let leave = () => {};

function route() {
  leave();
  const id = /^#\/device\/([\w-]+)$/.exec(location.hash)?.[1];
  leave = id ? showDevice(byId("view"), id) : showOverview(byId("view"));
}

addEventListener("hashchange", () => {
  route();
  byId("view").focus({ preventScroll: true });
  scrollTo(0, 0);
});
route();
