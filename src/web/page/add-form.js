// A form that tests a device, and adds it if it answers.

import { request } from "./api.js";
import { element, Notice } from "./dom.js";

/** @typedef {import("./api.js").Entry} Entry */
/** @typedef {{name: string, address: string, driver: string, password: string, unit_id?: number}} Wanted */

/**
 * @typedef {object} Test
 * @property {boolean} answers
 * @property {boolean} [wants_password]
 * @property {Entry | null} entry
 * @property {string} [title]
 * @property {string | null} trouble
 * @property {string[]} checklist
 */

/** It leaves room for a number. */
const LONGEST_ID = 40;

/**
 * @param {HTMLElement[]} fields
 * @param {{label: string, read: () => Wanted, onWantsPassword: () => void, onAdded: (id: string) => void}} hooks
 * @returns {HTMLFormElement}
 */
export function addForm(fields, { label, read, onWantsPassword, onAdded }) {
  const notice = new Notice();
  const button = element("button", { className: "primary", ariaLabel: label }, "Add");
  const anyway = element("button", { type: "button", hidden: true }, "Add it anyway");
  const form = element("form", {}, ...fields, element("div", { className: "actions" }, button, anyway), notice.node);

  /** @type {(entry: Entry, name: string, password: string) => Promise<void>} */
  const add = async (entry, name, password) => {
    const id = await freeId(name);
    const { error } = await request("POST", "api/devices", { id, name, ...entry, password });
    if (error) return notice.fail(error.text);
    notice.tell("");
    if (form.isConnected) onAdded(id);
  };
  const testAndAdd = async () => {
    const { name, ...target } = read();
    notice.tell("Testing it. Finding out the driver can take a minute …");
    const { data, error } = await request("POST", "api/probe", target);
    if (error) return notice.fail(error.text);
    const { answers, wants_password: wantsPassword, entry, title, trouble, checklist } = /** @type {Test} */ (data);
    const addIt = async () => add(entry ?? {}, name.trim() || (title ?? "Projector"), target.password);
    if (answers) return addIt();
    const choice = "To add it without an answer, choose its driver under “More”.";
    notice.fail(trouble ?? "", entry ? checklist : [...checklist, choice]);
    if (wantsPassword) return onWantsPassword();
    anyway.hidden = !entry;
    anyway.onclick = () => alone(addIt);
  };
  /** @param {() => Promise<void>} task */
  const alone = async (task) => {
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    anyway.hidden = true;
    await task();
    button.ariaDisabled = "false";
  };
  form.oninput = () => (anyway.hidden = true);
  form.onsubmit = (event) => {
    event.preventDefault();
    alone(testAndAdd);
  };
  return form;
}

/**
 * With `_` alone, since Home Assistant does not tell that from `-`.
 * @param {string} name
 * @returns {Promise<string>}
 */
async function freeId(name) {
  const { data } = await request("GET", "api/devices");
  const devices = /** @type {{id: string}[]} */ (data ?? []);
  const taken = new Set(["bridge", ...devices.map(({ id }) => id.replaceAll("-", "_"))]);
  const words = name
    .toLowerCase()
    .replaceAll("ß", "ss")
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .match(/[a-z0-9]+/g);
  const stem = words?.join("_").slice(0, LONGEST_ID) ?? "projector";
  let id = stem;
  for (let number = 2; taken.has(id); number++) id = `${stem}_${number}`;
  return id;
}
