// Builds the network search panel, with a form to add each unit that it finds.

import { addForm } from "../add-form.js";
import { request } from "../api.js";
import { fleet } from "../bridge/fleet.js";
import { on } from "../bridge/live.js";
import { element, labelled, Notice } from "../dom.js";
import { UsernameField, passwordInput } from "./device-form.js";
import { FIELD_LABELS, refusalText, userText } from "./messages.js";

/** @import { FoundUnit, Search, Summary } from "../bridge/types.js" */

const POLL_MS = 500;
const NOTHING_FOUND = [
  "Is the projector switched on? Many leave the network in standby.",
  "Is network control or PJLink switched on in its menu?",
  "Is it on another network? Give that under “Another network”.",
  "Is it on a serial port or a gateway? Give its address in the form.",
];

export class SearchPanel {
  node = element("div");
  #button = element("button", { className: "primary" }, "Search");
  #progress = element("progress", { ariaLabel: "Addresses tried", hidden: true });
  #notice = new Notice();
  #list = element("ul", { className: "found" });
  #notes = element("ul", { className: "notes muted" });
  /** @type {Map<string, {node: HTMLElement, show: (found: FoundUnit) => void}>} */
  #rows = new Map();
  #timer = 0;
  #onPorts;
  #signal;

  /**
   * @param {(paths: string[]) => void} onPorts Called with the serial ports of the bridge's machine.
   * @param {AbortSignal} signal
   */
  constructor(onPorts, signal) {
    this.#onPorts = onPorts;
    this.#signal = signal;
    const intro = element(
      "p",
      { className: "muted" },
      "Switch the projector on, and wait for its picture. The search changes nothing.",
    );
    const typed = element("input", { name: "networks", placeholder: "192.168.7.0/24", spellcheck: false });
    const other = element(
      "details",
      {},
      element("summary", {}, "Another network"),
      labelled(FIELD_LABELS.networks, typed),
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
      const response = await request("POST api/search", {
        body: { networks: typed.value.split(/[\s,]+/).filter(Boolean) },
      });
      if ("data" in response) return this.#poll();
      this.#notice.fail(refusalText(response.error));
      other.open ||= response.fields.includes("networks");
    };
    this.node.append(form, this.#notice.node, this.#list, this.#notes);
    on("fleet", () => this.#poll(), signal);
    this.#poll();
  }

  /** Fetches the search's status, and keeps polling while a search runs or the request fails. */
  async #poll() {
    const response = await request("GET api/search");
    if (this.#signal.aborted) return;
    const status = "data" in response && response.data.enabled ? response.data : null;
    clearTimeout(this.#timer);
    if ("error" in response || status?.search?.running) this.#timer = setTimeout(() => this.#poll(), POLL_MS);
    if (!status) return;
    this.#onPorts(status.serial_ports);
    this.#show(status.search);
  }

  /** @param {Search | null} search */
  #show(search) {
    // Use `aria-disabled`, since `disabled` would take the keyboard focus away.
    this.#button.ariaDisabled = String(Boolean(search?.running));
    this.#progress.hidden = !search?.running;
    this.#showRows(search?.found ?? []);
    if (!search) return this.#notice.show("");
    const { running, networks, total, visited, found, omissions, silent, elsewhere } = search;
    Object.assign(this.#progress, { max: total || 1, value: visited });
    const where = networks.join(", ");
    if (running) this.#notice.show(`Searching ${where} …`);
    else if (found.length) this.#notice.show(`Found ${found.length} in ${where}.`);
    else this.#notice.show(`Found no new device in ${where}.`, NOTHING_FOUND);
    const notes = [
      ...omissions,
      ...elsewhere.map((host) => `${host} answered from outside what was searched. Give its address in the form.`),
      ...(found.length || running ? [] : silent.map((port) => `${port} is open, but no device answered there.`)),
    ];
    this.#notes.replaceChildren(...notes.map((note) => element("li", {}, note)));
  }

  /**
   * Adds and removes rows to match `found`. Existing rows are reused, so that they keep what the user has typed.
   * @param {FoundUnit[]} found
   */
  #showRows(found) {
    for (const [host, { node }] of this.#rows) {
      if (!found.some((it) => it.host === host) && this.#rows.delete(host)) node.remove();
    }
    for (const unit of found) {
      const row = this.#rows.get(unit.host) ?? foundRow(unit, this.#signal);
      if (!this.#rows.has(unit.host)) this.#list.append(row.node);
      this.#rows.set(unit.host, row);
      row.show(unit);
    }
  }
}

/**
 * @param {FoundUnit} found
 * @param {AbortSignal} signal
 * @returns {{node: HTMLElement, show: (found: FoundUnit) => void}}
 */
function foundRow({ host, title, driver, other_drivers: others, wants_password: wantsPassword }, signal) {
  const [username, password] = [new UsernameField(wantsPassword ? driver : ""), passwordInput()];
  const drivers = element("select", { name: "driver" }, ...[driver, ...others].map((it) => element("option", {}, it)));
  const [passwordLine, driverLine] = [
    labelled(FIELD_LABELS.password, password),
    labelled(FIELD_LABELS.driver, drivers),
  ];
  passwordLine.hidden = !wantsPassword;
  driverLine.hidden = !others.length;
  const [heading, facts, errorHint] = [
    element("strong"),
    element("small", { className: "muted" }),
    element("p", { className: "hint" }),
  ];
  const link = element("a", { className: "button added" });
  const form = addForm({
    above: [],
    below: [driverLine, username.node, passwordLine],
    title,
    label: `Add ${host}`,
    target: () => ({ address: host, driver: drivers.value, username: username.value, password: password.value }),
    onWantsPassword: (lockedDriver) => {
      username.showFor(lockedDriver);
      passwordLine.hidden = false;
      password.focus();
    },
    onAdded: (id) => {
      password.value = "";
      showAdded(id);
      link.focus();
    },
    signal,
  });
  const move = element("a", { className: "button added" });
  /** @param {string | null} id */
  const showAdded = (id) => {
    form.hidden = errorHint.hidden = Boolean(id);
    move.hidden = true;
    link.hidden = !id;
    link.textContent = `Added. Open ${fleet.get(id ?? "")?.name ?? "it"}`;
    link.href = `#/device/${id}`;
  };
  /** @param {FoundUnit} found */
  const show = (found) => {
    heading.textContent = found.model ?? `${found.title} (model unknown)`;
    facts.textContent = [host, found.driver, found.name].filter(Boolean).join(" · ");
    errorHint.textContent = userText(found.trouble ?? "");
    if (found.added_as || !link.matches(":focus")) showAdded(found.added_as);
    const known = found.added_as ? undefined : fleet.get(found.known_as ?? "");
    if (known) offerMove(known);
  };
  /** @param {Summary} device */
  const offerMove = ({ id, name, address, driver: own, editable }) => {
    const advice = editable ? "" : " Change its address in the config file.";
    errorHint.textContent = `This is the projector of ${name}, which the bridge knows at ${address}.${advice}`;
    const parameters = new URLSearchParams({ address: host, driver: own && others.includes(own) ? own : driver });
    Object.assign(move, {
      textContent: `Move ${name} here …`,
      href: `#/device/${id}/edit?${parameters}`,
      hidden: !editable,
    });
    form.hidden = true;
  };
  return { node: element("li", {}, heading, facts, errorHint, form, link, move), show };
}
