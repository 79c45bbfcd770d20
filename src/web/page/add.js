// Shows the view for adding a device: a network search, and beside it a form for a known address.

import { addForm } from "./add-form.js";
import { bridge } from "./bridge/fleet.js";
import { card, element, labelled } from "./dom.js";
import { ADDRESS_HINT, UsernameField, addressInput, driverSelect, passwordInput } from "./parts/device-form.js";
import { noteLayoutShift } from "./parts/gestures.js";
import { SearchPanel } from "./parts/search.js";
import { FIELD_LABELS } from "./parts/messages.js";

const NOT_EDITABLE =
  "This bridge takes its devices from its config file alone. Give it a devices file there, to add them here.";

/**
 * @param {HTMLElement} view
 * @param {AbortSignal} signal
 */
export function showAdd(view, signal) {
  const title = element("div", { className: "title" }, element("h1", {}, (document.title = "Add a projector")));
  if (!bridge.editable) return view.replaceChildren(title, element("p", {}, NOT_EDITABLE));

  const [address, password, driver] = [addressInput(), passwordInput(), driverSelect()];
  const username = new UsernameField();
  driver.onchange = () => username.showFor(driver.value);
  const unitId = element("input", { name: "unit_id", type: "number", min: "1", max: "100", placeholder: "1" });
  const ports = element("div", { className: "ports" });
  const more = element(
    "details",
    {},
    element("summary", {}, "Driver and monitor ID"),
    labelled(FIELD_LABELS.driver, driver),
    labelled(FIELD_LABELS.unit_id, unitId),
  );
  const form = addForm({
    above: [labelled("Address or serial port", address), element("p", { className: "hint" }, ADDRESS_HINT), ports],
    below: [username.node, labelled("Password, if it has one", password), more],
    target: () => ({
      address: address.value,
      driver: driver.value,
      username: username.value,
      password: password.value,
      unit_id: unitId.valueAsNumber || undefined,
    }),
    onWantsPassword: (lockedDriver) => {
      username.showFor(lockedDriver);
      password.focus();
    },
    onAdded: (id) => {
      noteLayoutShift();
      location.hash = `#/device/${id}`;
    },
    signal,
  });
  /** @param {string[]} paths */
  const showPorts = (paths) => {
    if (ports.textContent === paths.join("")) return;
    ports.replaceChildren(
      ...paths.map((path) => element("button", { type: "button", onclick: () => (address.value = path) }, path)),
    );
  };
  const search = new SearchPanel(showPorts, signal);
  const cards = [card("Search the network", search.node), card("Or give its address", form)];
  title.append(element("a", { href: "#/tools", className: "button" }, "Import many"));
  view.replaceChildren(title, element("div", { className: "columns" }, ...cards.map((it) => element("div", {}, it))));
}
