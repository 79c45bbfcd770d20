// Builds the form that tests an address and then adds the device, under a name and id that the user has seen.

import { request } from "./api.js";
import { DeviceForm } from "./parts/device-form.js";
import { areaField } from "./parts/edit-fields.js";
import { NameFields } from "./parts/name-fields.js";

/** @import { Target } from "./bridge/types.js" */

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
  const [names, area] = [new NameFields(title, "Such as Room 101", signal), areaField({})];
  const submit = async () => {
    await names.settled();
    const before = JSON.stringify(names.values);
    const outcome = await form.test(target, { onWantsPassword });
    if (!outcome) return;
    const { id, name } = names.values;
    // An id cannot be changed later, so ask for another press of Add if the name or id was blank, or was edited during
    // the address test.
    if (!name || !id || JSON.stringify(names.values) !== before) {
      await names.rename(name || (outcome.title ?? "Projector"));
      const found = outcome.answers ? `${outcome.title} answers. ` : "";
      return form.notice.show(`${found}Check its name and its id, and press Add.`);
    }
    const body = { id, name, ...area.changes(), ...outcome.entry, password: target().password };
    const response = await request("POST api/devices", { body });
    if ("error" in response) return form.showRefusal(response);
    form.notice.show("");
    if (!signal.aborted) onAdded(id);
  };
  const form = new DeviceForm([...above, ...names.nodes, area.node, ...below], { verb: "Add", label, signal, submit });
  return form.node;
}
