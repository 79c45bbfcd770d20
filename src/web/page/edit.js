// Changing or removing a device that was added on the page.

import { request } from "./api.js";
import { card, element, labelled, Notice } from "./dom.js";

/** @typedef {import("./api.js").Detail} Detail */
/** @typedef {import("./api.js").Entry} Entry */

const STANDBY = {
  "": "As is usual for its driver",
  answers: "It answers",
  silent: "It answers nothing, but can be switched on",
  unreachable: "It leaves the network, or is on a smart plug",
};

/**
 * It shows the device as it is now, and does not follow later changes.
 * @param {Detail} device
 * @param {Entry} entry
 * @param {() => void} close
 * @returns {HTMLElement}
 */
export function editor(device, entry, close) {
  const path = `api/devices/${device.id}`;
  const place = "serial" in entry ? "serial" : "host";
  /** @type {(key: string, placeholder?: string) => HTMLInputElement} */
  const text = (key, placeholder = "") => element("input", { name: key, value: String(entry[key] ?? ""), placeholder });
  const [name, address] = [text("name", device.id), text(place)];
  const [mac, warmUp, coolDown] = [
    text("wake_on_lan"),
    text("warm_up", "such as 45s"),
    text("cool_down", "such as 90s"),
  ];
  const habits = Object.entries(STANDBY).map(([value, habit]) => element("option", { value }, habit));
  const standby = element("select", { name: "standby" }, ...habits);
  standby.value = String(entry.standby ?? "").toLowerCase();
  const fields = [name, address, standby, mac, warmUp, coolDown];
  const rest = Object.entries(entry).filter(([key]) => !["id", "inputs", ...fields.map((it) => it.name)].includes(key));
  const others = element("textarea", {
    rows: 5,
    spellcheck: false,
    value: JSON.stringify(Object.fromEntries(rest), null, 2),
  });
  const [labels, readLabels] = inputLabels(device, entry);
  const [password, readPassword] = passwordFields(device);
  const more = element(
    "details",
    {},
    element("summary", {}, "Address and other settings"),
    labelled(place === "host" ? "Address" : "Serial port or gateway", address),
    ...password,
    labelled("In standby", standby),
    labelled("MAC address, to wake it with Wake-on-LAN", mac),
    labelled("Warm-up time, if it does not report that", warmUp),
    labelled("Cooling time, if it does not report that", coolDown),
    labelled("Its other config keys, as JSON", others),
  );

  const notice = new Notice();
  const actions = element("div", { className: "actions" }, element("button", { className: "primary" }, "Save"));
  actions.append(element("button", { type: "button", onclick: close }, "Cancel"), ...removal(device, path, notice));
  const form = element("form", {}, labelled("Name", name), ...labels, more, actions, notice.node);
  form.onsubmit = async (event) => {
    event.preventDefault();
    const otherKeys = parseObject(others.value);
    if (!otherKeys) return notice.fail('The other config keys must be a JSON object, such as {"driver": "pjlink"}.');
    const inputs = readLabels();
    if (!inputs) return notice.fail("Two inputs would have the same label. Give each its own.");
    const typed = fields.filter(({ value }) => value.trim()).map((it) => [it.name, it.value.trim()]);
    const changed = { ...Object.fromEntries(typed), ...otherKeys, ...inputs, ...readPassword() };
    const { error } = await request("PUT", path, changed);
    if (!error) return close();
    notice.fail(error.text);
    more.open ||= error.fields.some((key) => key !== "name" && !key.startsWith("inputs"));
  };
  return card("Edit", form);
}

/**
 * @param {Detail} device
 * @param {Entry} entry
 * @returns {[HTMLElement[], () => Entry | null]} The second gives `null` if two inputs would read alike.
 */
function inputLabels({ inputs, labels = {} }, entry) {
  /** @param {string} text */
  const fold = (text) => text.toLowerCase().replace(/[\s_-]/g, "");
  const keys = Object.keys(labels);
  const aliases = keys.filter((key) => !inputs.some(({ name }) => fold(name) === fold(key)));
  const lines = inputs.map(({ name, label }) => {
    // An input may also be stored by its code, or by the device's own name for it.
    const key = keys.find((it) => fold(it) === fold(name)) ?? aliases.find((it) => labels[it] === label);
    const input = element("input", { defaultValue: key ? label : "", placeholder: key ? name : label, maxLength: 100 });
    return { key: key ?? name, input, node: labelled(name, input) };
  });
  const read = () => {
    if (lines.every(({ input }) => input.value === input.defaultValue)) return { inputs: entry.inputs };
    if (new Set(lines.map(({ input }) => fold(input.value.trim() || input.placeholder))).size < lines.length)
      return null;
    const all = Object.entries({
      ...labels,
      ...Object.fromEntries(lines.map(({ key, input }) => [key, input.value.trim()])),
    });
    return { inputs: Object.fromEntries(all.filter(([, label]) => label)) };
  };
  const none = element("p", { className: "hint" }, "Its inputs are known once it has been switched on.");
  const legend = element("legend", {}, "Your labels for its inputs");
  return [[element("fieldset", {}, legend, ...(lines.length ? lines.map(({ node }) => node) : [none]))], read];
}

/**
 * @param {Detail} device
 * @returns {[HTMLElement[], () => Entry]}
 */
function passwordFields({ takesPassword, hasPassword }) {
  const password = element("input", {
    type: "password",
    autocomplete: "new-password",
    placeholder: hasPassword ? "unchanged" : "",
  });
  const none = element("input", { type: "checkbox" });
  const nodes = [
    labelled("Password", password),
    element("label", { className: "check", hidden: !hasPassword }, none, " It has no password any more"),
  ];
  const read = () => (password.value || none.checked ? { password: none.checked ? "" : password.value } : {});
  return [takesPassword ? nodes : [], read];
}

/**
 * It takes two presses. A dialog would not show in every app that embeds the page.
 * @param {Detail} device
 * @param {string} path
 * @param {Notice} notice
 * @returns {HTMLElement[]}
 */
function removal({ name }, path, notice) {
  const ask = element("button", { type: "button", className: "danger" }, "Remove");
  const confirm = element("button", { type: "button", className: "danger", hidden: true }, "Yes, remove it");
  ask.onclick = () => {
    notice.tell(`Remove ${name}? Its topics and its entities in Home Assistant go with it.`);
    confirm.hidden = false;
  };
  confirm.onclick = async () => {
    const { error } = await request("DELETE", path, {});
    if (error) notice.fail(error.text);
  };
  return [ask, confirm];
}

/**
 * @param {string} text
 * @returns {Entry | null}
 */
function parseObject(text) {
  try {
    const parsed = JSON.parse(text);
    return parsed?.constructor === Object ? parsed : null;
  } catch {
    return null;
  }
}
