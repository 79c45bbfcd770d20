// Builds the name and id fields of a new device or group. The id follows the name until the user types one.

import { request } from "../api.js";
import { on } from "../bridge/live.js";
import { element, labelled } from "../dom.js";
import { duplicateNameHint } from "./device-form.js";
import { FIELD_LABELS } from "./messages.js";

const ID_HINT = "MQTT topics and Home Assistant know it by its id, which cannot be changed later.";

export class NameFields {
  nodes;
  #name = element("input", { name: "name", maxLength: 100 });
  #id = element("input", { name: "id", placeholder: "From the name", spellcheck: false, autocapitalize: "off" });
  #isIdTyped = false;
  #suggestion = Promise.resolve();

  /**
   * @param {string} name
   * @param {string} placeholder
   * @param {AbortSignal} signal
   */
  constructor(name, placeholder, signal) {
    this.#name.placeholder = placeholder;
    const nameLine = labelled(FIELD_LABELS.name, this.#name);
    const hint = element("p", { className: "hint" }, ID_HINT);
    this.nodes = [nameLine, duplicateNameHint(nameLine), labelled(FIELD_LABELS.id, this.#id), hint];
    this.#name.oninput = () => this.#suggestId();
    this.#id.oninput = () => (this.#isIdTyped = this.#id.value !== "");
    // Suggest an id again when the device list changes: two found projectors of one model start with the same id, and
    // adding one of them takes it.
    on("fleet", () => this.#suggestId(), signal);
    this.rename(name);
  }

  /** @returns {{id: string, name: string}} */
  get values() {
    return { id: this.#id.value.trim(), name: this.#name.value.trim() };
  }

  /** @returns {Promise<void>} Resolves once the id fits the name. */
  settled() {
    return this.#id.value ? this.#suggestion : this.#suggestId();
  }

  /**
   * @param {string} name
   * @returns {Promise<void>}
   */
  rename(name) {
    this.#name.value = name;
    return this.#suggestId();
  }

  /** @returns {Promise<void>} */
  #suggestId() {
    const suggest = async (/** @type {string} */ name) => {
      const response = name.trim() ? await request("POST api/id", { body: { name } }) : null;
      if (this.#isIdTyped || this.#name.value !== name) return;
      this.#id.value = response && "data" in response ? response.data.id : "";
    };
    return (this.#suggestion = suggest(this.#name.value));
  }
}
