// Builds the form that puts another projector in a device's place. The id stays, and with it the topics, the entities
// and the groups. What described the old unit goes.

import { request } from "./api.js";
import { element, labelled } from "./dom.js";
import {
  ADDRESS_HINT,
  addressInput,
  DeviceForm,
  driverSelect,
  passwordInput,
  UsernameField,
} from "./parts/device-form.js";
import { textField } from "./parts/edit-fields.js";
import { cancelButton } from "./parts/editor-frame.js";
import { FIELD_LABELS } from "./parts/messages.js";

/** @import { Editor } from "./parts/editor-frame.js" */

/** The keys that describe the room, and not the unit in it. */
const ROOM_KEYS = ["name", "area", "shared", "confirm_power_off", "command_expiry"];
const ABOUT =
  "Connect the new projector and switch it on. It takes over the name, the area, the groups and the entities in " +
  "Home Assistant. The old projector's password and its other settings are dropped.";

/** @type {Editor} */
export function replacementEditor({ id, address: oldAddress, driver: oldDriver, inputs }, entry, close, signal) {
  const [address, driver, username, password] = [addressInput(), driverSelect(), new UsernameField(), passwordInput()];
  // Leave out a port that is only the old driver's default.
  address.value = String(entry.serial ?? (entry.port ? oldAddress : entry.host));
  driver.onchange = () => username.showFor(driver.value);
  // On a daisy chain the ID is part of the address: without it, commands would go to the first display.
  const unitId = element("input", { name: "unit_id", type: "number", value: String(entry.unit_id ?? "") });
  const lamp = textField({}, "lamp_rated_hours", "Such as 5000");
  // Keep labels by the inputs' standard names, since a code means something else to another model.
  const ownLabels = Object.values(entry.inputs ?? {});
  const labels = inputs.filter(({ label }) => ownLabels.includes(label)).map(({ name, label }) => [name, label]);
  const keepsLabels = element("input", { type: "checkbox", checked: labels.length > 0 });

  const target = () => ({
    address: address.value,
    driver: driver.value,
    username: username.value,
    password: password.value,
    unit_id: unitId.valueAsNumber || undefined,
    replaces: id,
  });
  const onWantsPassword = (/** @type {string} */ lockedDriver) => {
    username.showFor(lockedDriver);
    password.focus();
  };
  const submit = async () => {
    const outcome = await form.test(target, { onWantsPassword, editedId: id });
    if (!outcome) return;
    const body = {
      ...Object.fromEntries(ROOM_KEYS.map((key) => [key, entry[key]])),
      ...outcome.entry,
      // If the unit was not tested, the test's baud rate is only the driver's default.
      ...(!outcome.answers && outcome.entry?.baud && driver.value === oldDriver ? { baud: entry.baud } : {}),
      ...lamp.changes(),
      password: password.value,
      inputs: keepsLabels.checked ? Object.fromEntries(labels) : undefined,
    };
    const response = await request("PUT api/devices/{id}", { id, body });
    if ("data" in response) close();
    else form.showRefusal(response);
  };
  const fields = [
    element("p", { className: "muted" }, ABOUT),
    labelled(FIELD_LABELS.address, address),
    element("p", { className: "hint" }, ADDRESS_HINT),
    labelled(FIELD_LABELS.driver, driver),
    labelled(FIELD_LABELS.unit_id, unitId),
    username.node,
    labelled("Password, if it has one", password),
    lamp.node,
    element("label", { className: "check", hidden: !labels.length }, keepsLabels, "Keep the labels of its inputs"),
  ];
  const form = new DeviceForm(fields, { verb: "Replace", signal, submit });
  form.actions.append(cancelButton(close));
  return form.node;
}
