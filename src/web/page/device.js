// One device: its controls, its results and its wire.

import { command, follow } from "./api.js";
import { control, keyPad } from "./controls.js";
import { card, element, phaseBadge, toast } from "./dom.js";
import { editor } from "./edit.js";
import { transcriptCard } from "./transcript.js";

/** @typedef {import("./api.js").Detail} Detail */
/** @typedef {import("./api.js").Property} Property */
/** @typedef {import("./api.js").Value} Value */

const MOST_RESULTS = 20;
const MOST_TRANSFERS = 200;
/** The heading has these. */
const UNLISTED = ["phase", "pending_power", "key"];

/**
 * @param {HTMLElement} view
 * @param {string} id
 * @returns {() => void} Leaves it.
 */
export function showDevice(view, id) {
  const target = { id, name: id };
  const [name, facts, phase] = [element("h1", {}, id), element("p", { className: "muted" }), element("span")];
  const trouble = element("p", { className: "trouble" });
  const onclick = () => command(target, "set", { accept_identity: "PRESS" });
  const accept = element(
    "p",
    { className: "accept", hidden: true },
    element("button", { type: "button", onclick }, "Accept the unit that answers here"),
  );
  const refresh = element("button", { type: "button", onclick: () => command(target, "get") }, "Read now");
  const edit = element("button", { type: "button", hidden: true, ariaExpanded: "false" }, "Edit");
  const editing = element("div");
  const closeEditor = () => {
    editing.replaceChildren();
    edit.ariaExpanded = "false";
    edit.focus();
  };
  const results = element("ol", { className: "results" });
  const [trace, traceCard] = wireTrace();
  const report = transcriptCard(id);
  const panels = new Panels(target);
  const heading = element("div", { className: "heading" }, element("div", {}, name, facts));
  heading.append(element("div", { className: "status" }, phase, refresh, edit));
  view.replaceChildren(
    heading,
    trouble,
    accept,
    editing,
    element(
      "div",
      { className: "columns" },
      element("div", {}, panels.everyday, card("Results", results), panels.remote),
      element("div", {}, panels.configuration, panels.diagnostic, report),
    ),
    traceCard,
  );

  return follow(`api/devices/${id}/events`, {
    open: () => results.replaceChildren(),
    device(device) {
      document.title = name.textContent = target.name = device.name;
      if (!device.members)
        facts.textContent = [device.state.model, device.driver, device.address].filter(Boolean).join(" · ");
      else if (facts.textContent !== `A group of ${device.members.join(" ")} `)
        facts.replaceChildren("A group of ", ...device.members.flatMap(memberLink));
      traceCard.hidden = report.hidden = Boolean(device.members);
      phase.replaceChildren(phaseBadge(device));
      trouble.textContent = device.trouble && `Offline: ${device.trouble}`;
      accept.hidden = !device.isMisplaced;
      panels.show(device);
      edit.hidden = !device.entry;
      edit.onclick = () => {
        if (editing.hasChildNodes() || !device.entry) return closeEditor();
        editing.append(editor(device, device.entry, closeEditor));
        edit.ariaExpanded = "true";
        editing.querySelector("input")?.focus();
      };
    },
    removed() {
      toast(`${target.name} has been removed.`);
      location.replace("#/");
    },
    result({ at, property, value, status, error, reply }) {
      const badge = element("span", { className: `badge ${status}` }, status);
      const what = `${property ?? ""} ${typeof value === "string" ? value : JSON.stringify(value)}`;
      const line = element("li", {}, badge, element("span", {}, what), time(at, {}));
      if (error ?? reply) line.append(element("small", {}, error ?? reply ?? ""));
      prepend(results, line, MOST_RESULTS);
    },
    wire: trace,
  });
}

/**
 * @param {string} id
 * @returns {(Node | string)[]}
 */
function memberLink(id) {
  return [element("a", { href: `#/device/${id}` }, id), " "];
}

/** The controls, which are built anew only when the properties change. */
class Panels {
  everyday = element("div");
  remote = element("div");
  configuration = element("div");
  diagnostic = element("div");
  #layout = "";
  /** @type {Map<string, {value?: Value, show: (value: Value) => void}>} */
  #controls = new Map();
  #target;

  /** @param {Pick<Detail, "id" | "name">} target */
  constructor(target) {
    this.#target = target;
  }

  /** @param {Detail} device */
  show({ properties, state }) {
    const layout = JSON.stringify(properties);
    if (layout !== this.#layout) this.#build(properties);
    this.#layout = layout;
    for (const [key, shown] of this.#controls) {
      // A control that is being edited is left alone until its own value changes.
      if (shown.value !== (state[key] ?? null)) shown.show((shown.value = state[key] ?? null));
    }
  }

  /** @param {Property[]} properties */
  #build(properties) {
    this.#controls.clear();
    const listed = properties.filter(({ key }) => !UNLISTED.includes(key));
    /** @type {[Property["place"], string][]} */
    const places = [
      ["everyday", "Controls"],
      ["configuration", "Settings"],
      ["diagnostic", "Details"],
    ];
    for (const [place, title] of places) {
      const here = listed.filter((property) => property.place === place);
      const lines = here.filter(({ rare }) => !rare).map((property) => this.#line(property));
      const rare = here.filter(({ rare }) => rare).map((property) => this.#line(property));
      const open = this[place].querySelector("details")?.open ?? false;
      if (rare.length) lines.push(element("details", { open }, element("summary", {}, `${rare.length} more`), ...rare));
      this[place].replaceChildren(...(lines.length ? [card(title, ...lines)] : []));
    }
    const keys = properties.filter(({ key }) => key === "key");
    this.remote.replaceChildren(...keys.map((key) => card("Remote", ...keyPad(key, this.#sender(key)))));
  }

  /**
   * @param {Property} property
   * @returns {HTMLElement}
   */
  #line(property) {
    const { nodes, show } = control(property, this.#sender(property));
    this.#controls.set(property.key, { show });
    const line = element("div", { className: "line" }, element("span", { title: property.key }, property.name));
    line.append(element("span", { className: "value" }, ...nodes));
    return line;
  }

  /**
   * @param {Property} property
   * @returns {(value: Value) => Promise<void>}
   */
  #sender({ key, name, dangerous }) {
    return async (value) => {
      if (dangerous && !confirm(`${name} can be hard to undo. Send it?`)) return;
      await command(this.#target, "set", { [key]: value });
    };
  }
}

/** @returns {[(transfer: import("./api.js").Transfer) => void, HTMLElement]} */
function wireTrace() {
  const lines = element("ol", { className: "wire", tabIndex: 0, ariaLabel: "Wire trace, newest first" });
  const paused = element("input", { type: "checkbox" });
  /** @param {import("./api.js").Transfer} transfer */
  const add = ({ at, sent, text }) => {
    const when = time(at, { minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });
    const line = element("li", { className: sent ? "sent" : "" }, when, `${sent ? "→" : "←"} ${text}`);
    if (!paused.checked) prepend(lines, line, MOST_TRANSFERS);
  };
  return [add, card("Wire", element("label", { className: "pause" }, paused, " Pause"), lines)];
}

/**
 * @param {number} at
 * @param {Intl.DateTimeFormatOptions} format
 * @returns {HTMLElement}
 */
function time(at, format) {
  return element("time", { className: "muted" }, new Date(at).toLocaleTimeString([], format));
}

/**
 * @param {HTMLElement} list
 * @param {HTMLElement} line
 * @param {number} most
 */
function prepend(list, line, most) {
  list.prepend(line);
  list.children[most]?.remove();
}
