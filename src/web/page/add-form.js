// Builds the form that tests an address and then adds the device, under a name and id that the user has seen.

import { request } from "./api.js";
import { on } from "./bridge/live.js";
import { element, labelled } from "./dom.js";
import { DeviceForm, duplicateNameHint } from "./parts/device-form.js";
import { FIELD_LABELS } from "./parts/messages.js";

/** @import { Target } from "./bridge/types.js" */

const ID_HINT = "MQTT topics and Home Assistant know it by its id, which cannot be changed later.";

/**
 * @typedef {object} Options
 * @property {HTMLElement[]} above The fields to show above the name and id.
 * @property {HTMLElement[]} below
 * @property {string} [title] The initial value of the name field.
 * @property {string} [label] The submit button's label for screen readers.
 * @property {() => Target} target
 * @property {(driver: string) => void} onWantsPassword
 * @property {(id: string) => void} onAdded
 * @property {AbortSignal} signal
 */

/**
 * @param {Options} options
 * @returns {HTMLFormElement}
 */
export function addForm({ above, below, title = "", label, target, onWantsPassword, onAdded, signal }) {
  const name = element("input", { name: "name", value: title, placeholder: "Such as Room 101", maxLength: 100 });
  const id = element("input", { name: "id", placeholder: "From the name", spellcheck: false, autocapitalize: "off" });
  let isIdTyped = false;
  let pendingSuggestion = Promise.resolve();
  const suggestId = async () => {
    const requestedName = name.value;
    const response = requestedName.trim() ? await request("POST api/id", { body: { name: requestedName } }) : null;
    if (!isIdTyped && name.value === requestedName) id.value = response && "data" in response ? response.data.id : "";
  };
  name.oninput = () => (pendingSuggestion = suggestId());
  id.oninput = () => (isIdTyped = id.value !== "");
  // Suggest an id again when the device list changes: two found projectors of one model start with the same id, and
  // adding one of them takes it.
  on("fleet", () => (pendingSuggestion = suggestId()), signal);
  pendingSuggestion = suggestId();

  const submit = async () => {
    await (id.value ? pendingSuggestion : suggestId());
    const typed = () => JSON.stringify([name.value, id.value]);
    const before = typed();
    const outcome = await form.test(target, { onWantsPassword });
    if (!outcome) return;
    // An id cannot be changed later, so ask for another press of Add if the name or id was blank, or was edited during
    // the address test.
    if (!name.value.trim() || !id.value || typed() !== before) {
      name.value = name.value.trim() ? name.value : (outcome.title ?? "Projector");
      await suggestId();
      const found = outcome.answers ? `${outcome.title} answers. ` : "";
      return form.notice.show(`${found}Check its name and its id, and press Add.`);
    }
    const body = { id: id.value.trim(), name: name.value.trim(), ...outcome.entry, password: target().password };
    const response = await request("POST api/devices", { body });
    if ("error" in response) return form.showRefusal(response);
    form.notice.show("");
    if (!signal.aborted) onAdded(body.id);
  };
  const nameLine = labelled(FIELD_LABELS.name, name);
  const nameFields = [
    nameLine,
    duplicateNameHint(nameLine),
    labelled(FIELD_LABELS.id, id),
    element("p", { className: "hint" }, ID_HINT),
  ];
  const form = new DeviceForm([...above, ...nameFields, ...below], { verb: "Add", label, signal, submit });
  return form.node;
}
