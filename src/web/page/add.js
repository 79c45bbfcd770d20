// Adding a device: a search of the network, and a form for an address beside it.

import { addForm } from "./add-form.js";
import { follow, request, searchStatus } from "./api.js";
import { card, element, labelled, Notice } from "./dom.js";

/** @typedef {import("./api.js").Found} Found */
/** @typedef {import("./api.js").Search} Search */

const POLL_MS = 500;
const NOTHING_FOUND = [
  "Is the projector switched on? Many leave the network in standby.",
  "Is network control or PJLink switched on in its menu?",
  "Is it on another network? Give that under “Another network”.",
  "Is it on a serial port or a gateway? Give its address in the form.",
];

/**
 * @param {HTMLElement} view
 * @returns {() => void} Leaves it.
 */
export function showAdd(view) {
  const search = new SearchPanel();
  const byAddress = element("div");
  const heading = element("div", { className: "heading" }, element("h1", {}, "Add a projector"));
  view.replaceChildren(
    heading,
    element(
      "div",
      { className: "columns" },
      element("div", {}, card("Search the network", search.node)),
      element("div", {}, card("Or give its address", byAddress)),
    ),
  );
  document.title = "Add a projector";

  let timer = 0;
  let hasLeft = false;
  const poll = async () => {
    const status = await searchStatus();
    if (hasLeft || !status) return;
    if (!status.enabled)
      return view.replaceChildren(heading, element("p", {}, "Set devices_file in the config to add devices here."));
    if (!byAddress.hasChildNodes()) byAddress.append(addressForm(status.drivers, status.serial_ports));
    search.show(status.search);
    clearTimeout(timer);
    if (status.search?.running) timer = setTimeout(poll, POLL_MS);
  };
  search.onStart = poll;
  const stopFollowing = follow("api/events", { fleet: poll });
  return () => {
    hasLeft = true;
    clearTimeout(timer);
    stopFollowing();
  };
}

class SearchPanel {
  node = element("div");
  onStart = async () => {};
  #button = element("button", { className: "primary" }, "Search");
  #networks = element("input", { name: "networks", placeholder: "192.168.7.0/24", spellcheck: false });
  #progress = element("progress", { ariaLabel: "Addresses tried", hidden: true });
  #notice = new Notice();
  #list = element("ul", { className: "found" });
  #notes = element("ul", { className: "notes muted" });
  /** @type {Map<string, {node: HTMLElement, show: (found: Found) => void}>} */
  #rows = new Map();

  constructor() {
    const intro = element(
      "p",
      { className: "muted" },
      "Switch the projector on, and wait for its picture. The search changes nothing.",
    );
    const other = element(
      "details",
      {},
      element("summary", {}, "Another network"),
      labelled("Network", this.#networks),
    );
    const form = element(
      "form",
      {},
      intro,
      element("div", { className: "actions" }, this.#button, this.#progress),
      other,
    );
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (this.#button.ariaDisabled === "true") return;
      const networks = this.#networks.value.split(/[\s,]+/).filter(Boolean);
      const { error } = await request("POST", "api/search", { networks });
      if (!error) return this.onStart();
      this.#notice.fail(error.text.replace(/^networks: /, ""));
      other.open ||= error.fields.includes("networks");
    };
    this.node.append(form, this.#notice.node, this.#list, this.#notes);
  }

  /** @param {Search | null} search */
  show(search) {
    // Not `disabled`, which would take the keyboard's focus away.
    this.#button.ariaDisabled = String(Boolean(search?.running));
    this.#progress.hidden = !search?.running;
    this.#showRows(search?.found ?? []);
    if (!search) return;
    const { running, networks, total, visited, found, omissions, silent, elsewhere } = search;
    Object.assign(this.#progress, { max: total || 1, value: visited });
    const where = networks.join(", ");
    if (running) this.#notice.tell(`Searching ${where} …`);
    else if (found.length) this.#notice.tell(`Found ${found.length} in ${where}.`);
    else this.#notice.tell(`Found no new device in ${where}.`, NOTHING_FOUND);
    const notes = [
      ...omissions,
      ...elsewhere.map((host) => `${host} answered from outside what was searched. Give its address in the form.`),
      ...(found.length || running ? [] : silent.map((port) => `${port} is open, but no device answered there.`)),
    ];
    this.#notes.replaceChildren(...notes.map((note) => element("li", {}, note)));
  }

  /**
   * A row stays as it is once it is there, with what has been typed into it.
   * @param {Found[]} found
   */
  #showRows(found) {
    for (const [host, { node }] of this.#rows) {
      if (!found.some((it) => it.host === host) && this.#rows.delete(host)) node.remove();
    }
    for (const unit of found) {
      const row = this.#rows.get(unit.host) ?? foundRow(unit);
      if (!this.#rows.has(unit.host)) this.#list.append(row.node);
      this.#rows.set(unit.host, row);
      row.show(unit);
    }
  }
}

/**
 * @param {Found} found
 * @returns {{node: HTMLElement, show: (found: Found) => void}}
 */
function foundRow({ host, title, driver, other_drivers: others, wants_password: wantsPassword }) {
  const name = element("input", { name: "name", value: title, required: true, maxLength: 100 });
  const password = passwordInput();
  const drivers = element("select", { name: "driver" }, ...[driver, ...others].map((it) => element("option", {}, it)));
  const [passwordLine, driverLine] = [labelled("Password", password), labelled("Driver", drivers)];
  passwordLine.hidden = !wantsPassword;
  driverLine.hidden = !others.length;
  const [heading, facts, trouble] = [
    element("strong"),
    element("small", { className: "muted" }),
    element("p", { className: "hint" }),
  ];
  const link = element("a", { className: "added" }, "Added. Open it");
  const form = addForm([labelled("Name", name), driverLine, passwordLine], {
    label: `Add ${host}`,
    read: () => ({ name: name.value, address: host, driver: drivers.value, password: password.value }),
    onWantsPassword: () => {
      passwordLine.hidden = false;
      password.focus();
    },
    onAdded: (id) => {
      password.value = "";
      showAdded(id);
      link.focus();
    },
  });
  /** @param {string | null} id */
  const showAdded = (id) => {
    form.hidden = trouble.hidden = Boolean(id);
    link.hidden = !id;
    link.href = `#/device/${id}`;
  };
  /** @param {Found} found */
  const show = (found) => {
    heading.textContent = found.model ?? `${found.title} (model unknown)`;
    facts.textContent = [host, found.driver, found.name].filter(Boolean).join(" · ");
    trouble.textContent = found.trouble;
    if (found.added_as || !link.matches(":focus")) showAdded(found.added_as);
  };
  return { node: element("li", {}, heading, facts, trouble, form, link), show };
}

/**
 * @param {string[]} drivers
 * @param {string[]} serialPorts
 * @returns {HTMLElement}
 */
function addressForm(drivers, serialPorts) {
  const address = element("input", { name: "address", required: true, spellcheck: false, autocapitalize: "off" });
  const name = element("input", { name: "name", placeholder: "Its model", maxLength: 100 });
  const password = passwordInput();
  const any = element("option", { value: "" }, "Find out");
  const driver = element("select", { name: "driver" }, any, ...drivers.map((it) => element("option", {}, it)));
  const unitId = element("input", { name: "unit_id", type: "number", min: "1", max: "100", placeholder: "1" });
  const ports = serialPorts.map((port) =>
    element("button", { type: "button", onclick: () => (address.value = port) }, port),
  );
  const fields = [
    labelled("Address or serial port", address),
    element(
      "p",
      { className: "hint" },
      "Such as 192.168.1.20, /dev/ttyUSB0, or socket://192.168.1.30:4001 for a serial gateway.",
    ),
    element("div", { className: "ports" }, ...ports),
    labelled("Name", name),
    labelled("Password, if it has one", password),
    element(
      "details",
      {},
      element("summary", {}, "More"),
      labelled("Driver", driver),
      labelled("Monitor ID of a display", unitId),
    ),
  ];
  return addForm(fields, {
    label: "Add",
    read: () => ({
      name: name.value,
      address: address.value,
      driver: driver.value,
      password: password.value,
      unit_id: unitId.valueAsNumber || undefined,
    }),
    onWantsPassword: () => password.focus(),
    onAdded: (id) => (location.hash = `#/device/${id}`),
  });
}

/** @returns {HTMLInputElement} */
function passwordInput() {
  return element("input", { name: "password", type: "password", autocomplete: "new-password" });
}
