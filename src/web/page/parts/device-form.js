// Provides the form and fields that adding and editing share. The form can test an address before it submits.

import { NO_CONNECTION } from "../api.js";
import { bridge, fleet } from "../bridge/fleet.js";
import { liveSession, on, send } from "../bridge/live.js";
import { element, Notice, labelled } from "../dom.js";
import { FIELD_LABELS, refusalText, userText } from "./messages.js";

/** @import { Refusal, Target, TestOutcome } from "../bridge/types.js" */

export const ADDRESS_HINT = "Such as 192.168.1.20, /dev/ttyUSB0, or socket://192.168.1.30:4001 for a serial gateway.";
const CHOOSE_DRIVER = "To go on without an answer, choose its driver.";
let nextTestId = 0;

export class DeviceForm {
  node = element("form");
  notice = new Notice();
  actions = element("div", { className: "actions" });
  #verb;
  #signal;
  #submitButton;
  #cancel = element("button", { type: "button", hidden: true }, "Cancel the test");
  #anyway = element("button", { type: "button", hidden: true });
  /**
   * @type {{target: string, outcome: TestOutcome} | null} The last test that passed, or whose failure the user
   *   overrode.
   */
  #acceptedTest = null;

  /**
   * @param {HTMLElement[]} fields
   * @param {{verb: string, label?: string, signal: AbortSignal, submit: () => Promise<unknown>}} options
   */
  constructor(fields, { verb, label = verb, signal, submit }) {
    this.#verb = verb;
    this.#signal = signal;
    this.#submitButton = element("button", { className: "primary", ariaLabel: label }, verb);
    this.actions.append(this.#submitButton, this.#cancel, this.#anyway);
    this.node.append(...fields, this.actions, this.notice.node);
    this.node.oninput = () => (this.#anyway.hidden = true);
    this.node.onsubmit = async (event) => {
      event.preventDefault();
      // Block a second submit with `aria-disabled`, since `disabled` would take the keyboard focus away.
      if (this.#submitButton.ariaDisabled === "true") return;
      this.#submitButton.ariaDisabled = "true";
      this.#anyway.hidden = true;
      await submit();
      this.#submitButton.ariaDisabled = "false";
      if (this.node.isConnected) this.notice.node.scrollIntoView({ block: "nearest" });
    };
  }

  /** @param {Refusal} refusal */
  showRefusal({ error }) {
    this.notice.fail(refusalText(error));
  }

  /**
   * @param {() => Target} read Returns the fields' current values.
   * @param {{onWantsPassword: (driver: string) => void, editedId?: string}} options `editedId` is set when editing a device.
   * @returns {Promise<TestOutcome | void>} The outcome, or nothing if the form is showing why it cannot go on.
   */
  async test(read, { onWantsPassword, editedId }) {
    const key = JSON.stringify(read());
    if (this.#acceptedTest?.target === key) return this.#acceptedTest.outcome;
    const reply = await this.#run(read());
    if (!reply) return this.notice.show("The test was cancelled.");
    if (JSON.stringify(read()) !== key)
      return this.notice.show(`The form has changed since the test began. Press ${this.#verb} again.`);
    if ("error" in reply) return this.showRefusal(reply);
    const { outcome } = reply;
    const { answers, entry, trouble, checklist, occupant } = outcome;
    // `trouble` despite an answer means that the unit answered only as PJLink, as its own protocol needs a password.
    const wantsPassword = outcome.wants_password || (answers && trouble !== null);
    const accept = () => (this.#acceptedTest = { target: key, outcome }).outcome;
    // Accept the edited device's own address untested: the bridge opens no second link to a configured device.
    if ((answers && !wantsPassword) || (entry && editedId && occupant === editedId)) return accept();
    this.notice.fail(
      userText(trouble ?? ""),
      entry || !(checklist.length || occupant) ? checklist : [...checklist, CHOOSE_DRIVER],
    );
    if (wantsPassword) onWantsPassword(outcome.locked_driver ?? "");
    this.#anyway.hidden = !entry || Boolean(wantsPassword && !answers);
    this.#anyway.textContent = answers ? `${this.#verb} it as ${entry?.driver}` : `${this.#verb} it anyway`;
    this.#anyway.onclick = () => {
      accept();
      this.node.requestSubmit();
    };
  }

  /**
   * @param {Target} target
   * @returns {Promise<{outcome: TestOutcome} | Refusal | null>} `null` if it was cancelled.
   */
  async #run(target) {
    if (!liveSession()) return { error: NO_CONNECTION, fields: [] };
    const [id, running] = [nextTestId++, new AbortController()];
    const { signal } = running;
    this.#cancel.hidden = false;
    this.notice.show("Testing it …");
    this.notice.node.scrollIntoView({ block: "nearest" });
    send({ test: { id, target } });
    /** @type {{outcome: TestOutcome} | Refusal | null} */
    const reply = await new Promise((end) => {
      on("trying", (event) => event.id === id && this.notice.show(`Trying ${event.what} …`), signal);
      on("tested", (event) => event.id === id && end(event), signal);
      on(
        "disconnected",
        () => end({ error: "The connection to the bridge broke during the test. Try again.", fields: [] }),
        signal,
      );
      this.#signal.addEventListener("abort", () => end(null), { signal });
      this.#cancel.onclick = () => end(null);
    });
    running.abort();
    send({ cancel: id });
    this.#cancel.hidden = true;
    return reply;
  }
}

/** @returns {HTMLInputElement} */
export function addressInput() {
  return element("input", { name: "address", required: true, spellcheck: false, autocapitalize: "off" });
}

/** @returns {HTMLInputElement} */
export function passwordInput() {
  return element("input", { name: "password", type: "password", autocomplete: "new-password" });
}

/** The field for a login name. It shows only for the one driver that takes one. */
export class UsernameField {
  #input = element("input", { name: "username", placeholder: "admin1", spellcheck: false, autocapitalize: "off" });
  node = labelled(FIELD_LABELS.username, this.#input);

  /**
   * @param {string} [driver]
   * @param {string} [value]
   */
  constructor(driver, value = "") {
    this.#input.defaultValue = value;
    this.showFor(driver);
  }

  /** @param {string} [driver] */
  showFor(driver) {
    this.node.hidden = driver !== "panasonic";
  }

  get value() {
    return (this.node.hidden ? "" : this.#input.value.trim()) || undefined;
  }

  get isChanged() {
    return this.#input.value !== this.#input.defaultValue;
  }
}

/** @returns {HTMLSelectElement} */
export function driverSelect() {
  const any = element("option", { value: "" }, "Find out");
  return element("select", { name: "driver" }, any, ...bridge.drivers.map((it) => element("option", {}, it)));
}

/**
 * @param {HTMLElement} field The name field.
 * @param {string} [editedId] The id of the device that is edited.
 * @returns {HTMLElement}
 */
export function duplicateNameHint(field, editedId) {
  const hint = element("p", { className: "hint concern", ariaLive: "polite" });
  field.addEventListener("input", () => {
    const typed = field.querySelector("input")?.value.trim().toLowerCase();
    const isTaken = [...fleet.values()].some(({ id, name }) => id !== editedId && name.toLowerCase() === typed);
    hint.textContent = isTaken ? "Another device has this name, so the two will be hard to tell apart." : "";
  });
  return hint;
}
