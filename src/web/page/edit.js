// Builds the editor, which changes or removes a device that was added on the page.

import { request } from "./api.js";
import { element, labelled, viewParameters } from "./dom.js";
import {
  ADDRESS_HINT,
  addressInput,
  DeviceForm,
  driverSelect,
  duplicateNameHint,
  passwordInput,
  UsernameField,
} from "./parts/device-form.js";
import {
  areaField,
  flagField,
  labelsField,
  otherSettingsField,
  standbyField,
  textField,
  ValidationError,
} from "./parts/edit-fields.js";
import { cancelButton, removeButton } from "./parts/editor-frame.js";
import { FIELD_LABELS } from "./parts/messages.js";

/** @import { ConfigEntry, Detail } from "./bridge/types.js" */
/** @import { Editor } from "./parts/editor-frame.js" */

/** Clears every address key in a PATCH. The test's result then sets those that the new address needs. */
const NO_ADDRESS = { host: null, port: null, serial: null, baud: null };
/** The highest monitor ID of a display. The address test rejects a larger `unit_id`. */
const MAX_MONITOR_ID = 100;
const PASSWORD_AGAIN = "Give the password again for a new address or driver, or tick “It has no password”.";

/** @type {Editor} */
export function deviceEditor(device, entry, close, signal) {
  const { id } = device;
  const link = new LinkFields(device, entry);
  const [name, area, labels] = [textField(entry, "name"), areaField(entry), labelsField(device)];
  const lamp = textField(entry, "lamp_rated_hours", "Such as 5000");
  const rare = [
    standbyField(entry),
    textField(entry, "wake_on_lan"),
    textField(entry, "warm_up", "Such as 45s"),
    textField(entry, "cool_down", "Such as 90s"),
    textField(entry, "baud"),
    textField(entry, "unit_id"),
    flagField(device, "confirm_power_off"),
    flagField(device, "allow_dangerous"),
  ];
  const visibleKeys = [
    "id",
    "name",
    "area",
    "lamp_rated_hours",
    "inputs",
    "driver",
    "username",
    "password",
    "host",
    "port",
    "serial",
  ];
  rare.push(otherSettingsField(entry, [...visibleKeys, ...rare.flatMap(({ keys }) => keys)]));
  const more = element("details", {}, element("summary", {}, "More settings"), ...rare.map(({ node }) => node));

  const save = async () => {
    /** @returns {ConfigEntry} */
    const typed = () => Object.assign({}, ...[name, area, lamp, labels, ...rare].map((field) => field.changes()));
    const linkChanges = await link.changes(form, Number({ ...entry, ...typed() }.unit_id) || undefined);
    if (!linkChanges) return;
    // Read the fields again, since the user may have kept typing during the address test.
    const response = await request("PATCH api/devices/{id}", { id, body: { ...linkChanges, ...typed() } });
    if ("data" in response) return close();
    form.showRefusal(response);
    more.open ||= response.fields.some((key) => !visibleKeys.includes(key.split(".")[0]));
  };
  const submit = () =>
    save().catch((error) => {
      if (!(error instanceof ValidationError)) throw error;
      form.notice.fail(error.message);
    });
  const form = new DeviceForm(
    [name.node, duplicateNameHint(name.node, id), area.node, ...link.nodes, lamp.node, labels.node, more],
    {
      verb: "Save",
      signal,
      submit,
    },
  );
  form.actions.append(cancelButton(close), removeButton(device, form));
  return form.node;
}

/** The fields for address, driver and password, which are tested together before they are saved. */
class LinkFields {
  nodes;
  #device;
  #address = addressInput();
  #driver = driverSelect();
  #username;
  #password = passwordInput();
  #hasNoPassword = element("input", { type: "checkbox" });

  /**
   * @param {Detail} device
   * @param {ConfigEntry} entry
   */
  constructor(device, entry) {
    this.#device = device;
    this.#address.defaultValue = String(entry.serial ?? device.address);
    this.#driver.value = device.driver ?? "";
    this.#username = new UsernameField(device.driver ?? "", String(entry.username ?? ""));
    this.#password.placeholder = device.hasPassword ? "Unchanged" : "None";
    const passwordLine = labelled(FIELD_LABELS.password, this.#password);
    passwordLine.hidden = !device.takesPassword;
    this.#driver.onchange = () => {
      passwordLine.hidden = false;
      this.#username.showFor(this.#driver.value);
      // If the entry has no port, the one shown is the old driver's default, which the new driver must not get.
      const isUsualPort = entry.host && !entry.port && entry.host !== device.address;
      if (isUsualPort && this.#address.value === device.address) this.#address.value = String(entry.host);
    };
    // A search that has found the unit at a new address opens the editor with it.
    const found = viewParameters();
    this.#address.value = found.get("address") ?? this.#address.value;
    this.#driver.value = found.get("driver") ?? this.#driver.value;
    if (this.#driver.value !== device.driver) this.#driver.dispatchEvent(new Event("change"));
    this.nodes = [
      labelled(FIELD_LABELS.address, this.#address),
      element("p", { className: "hint" }, ADDRESS_HINT),
      labelled(FIELD_LABELS.driver, this.#driver),
      this.#username.node,
      passwordLine,
      element("label", { className: "check", hidden: !device.hasPassword }, this.#hasNoPassword, "It has no password"),
    ];
  }

  /**
   * @param {DeviceForm} form
   * @param {number} [unitId]
   * @returns {Promise<ConfigEntry | void>} The keys to patch, or nothing if the form is showing why it cannot save.
   */
  async changes(form, unitId) {
    const { id, driver, hasPassword } = this.#device;
    const target = () => ({
      address: this.#address.value.trim(),
      driver: this.#driver.value,
      username: this.#username.value,
      password: this.#hasNoPassword.checked ? "" : this.#password.value,
      unit_id: unitId && unitId <= MAX_MONITOR_ID ? unitId : undefined,
    });
    const { address, username = null, password } = target();
    const isPasswordGiven = password !== "" || this.#hasNoPassword.checked;
    if (address === this.#address.defaultValue && this.#driver.value === driver)
      return { ...(this.#username.isChanged && { username }), ...(isPasswordGiven && { password }) };
    const onWantsPassword = () => this.#password.focus();
    // The bridge never sends a stored password to a new address or driver, so the user must enter it again.
    if (hasPassword && !isPasswordGiven) {
      onWantsPassword();
      throw new ValidationError(PASSWORD_AGAIN);
    }
    const outcome = await form.test(target, { onWantsPassword, editedId: id });
    if (!outcome) return;
    /** @type {ConfigEntry} */
    const keys = { ...NO_ADDRESS, ...outcome.entry, username, password };
    if (keys.driver !== driver) return { unit_id: null, ...keys };
    // If the unit did not answer, the test's baud rate is only the driver's default, so keep the stored rate.
    return keys.baud && !outcome.answers ? { ...keys, baud: undefined } : keys;
  }
}
