// Builds the forms that make, change and remove a group.

import { request } from "./api.js";
import { areas, fleet } from "./bridge/fleet.js";
import { element, labelled, viewParameters } from "./dom.js";
import { DeviceForm, duplicateNameHint } from "./parts/device-form.js";
import { textField } from "./parts/edit-fields.js";
import { cancelButton, removeButton } from "./parts/editor-frame.js";
import { noteLayoutShift } from "./parts/gestures.js";
import { FIELD_LABELS } from "./parts/messages.js";
import { NameFields } from "./parts/name-fields.js";

/** @import { ConfigEntry } from "./bridge/types.js" */
/** @import { Editor } from "./parts/editor-frame.js" */

const MAX_CHOICES_SHOWN = 100;
const STAGGER_HINT = "Such as 10s";
const NO_MEMBERS = "Choose its members.";

/**
 * @param {HTMLElement} view
 * @param {AbortSignal} signal
 */
export function showAddGroup(view, signal) {
  const area = viewParameters().get("area") ?? "";
  const names = new NameFields(area, "Such as Main hall", signal);
  const [members, stagger] = [new MemberFields(area, []), textField({}, "stagger", STAGGER_HINT)];
  const submit = async () => {
    await names.settled();
    const [{ id, name }, selection] = [names.values, members.selection];
    if (!name || !selection) return form.notice.fail(name ? NO_MEMBERS : "Give it a name.");
    const response = await request("POST api/groups", { body: { id, name, ...selection, ...stagger.changes() } });
    if ("error" in response) return form.showRefusal(response);
    if (signal.aborted) return;
    noteLayoutShift();
    location.replace(`#/device/${id}`);
  };
  const form = new DeviceForm([...names.nodes, stagger.node, ...members.nodes], { verb: "Add", signal, submit });
  view.replaceChildren(
    element("div", { className: "title" }, element("h1", {}, (document.title = "Add a group"))),
    element("section", { className: "card panel" }, form.node),
  );
}

/** @type {Editor} */
export function groupEditor(group, entry, close, signal) {
  const kept = { name: entry.name, stagger: entry.stagger === "0s" ? null : entry.stagger };
  const [name, stagger] = [textField(kept, "name"), textField(kept, "stagger", STAGGER_HINT)];
  const members = new MemberFields(group.area ?? "", group.members ?? []);
  const submit = async () => {
    if (!members.selection) return form.notice.fail(NO_MEMBERS);
    const body = { ...kept, ...name.changes(), ...stagger.changes(), ...members.selection };
    const response = await request("PUT api/groups/{id}", { id: group.id, body });
    if ("data" in response) close();
    else form.showRefusal(response);
  };
  const fields = [name.node, duplicateNameHint(name.node, group.id), stagger.node, ...members.nodes];
  const form = new DeviceForm(fields, { verb: "Save", signal, submit });
  form.actions.append(cancelButton(close), removeButton(group, form));
  return form.node;
}

/** The choice of a group's members: an area, or devices in the order in which they are ticked. */
class MemberFields {
  nodes;
  #area = element("select", { name: "area" }, element("option", { value: "" }, "The devices that I tick"));
  #filter = element("input", { type: "search" });
  #list = element("div", { className: "member-choices" });
  #order = element("p", { className: "hint" });
  #ticked;

  /**
   * @param {string} area
   * @param {string[]} members
   */
  constructor(area, members) {
    this.#ticked = new Set(members);
    const all = [...areas().filter((it) => it.toLowerCase() !== area.toLowerCase()), ...(area ? [area] : [])];
    this.#area.append(...all.map((value) => element("option", { value }, `Every device in ${value}`)));
    this.#area.value = area;
    const byHand = element(
      "div",
      { hidden: area !== "" },
      labelled("Find a device", this.#filter),
      this.#list,
      this.#order,
    );
    this.#area.onchange = () => (byHand.hidden = this.#area.value !== "");
    this.#filter.oninput = () => this.#showChoices();
    // Enter would submit the form, with only the members so far.
    this.#filter.onkeydown = (event) => void (event.key === "Enter" && event.preventDefault());
    this.nodes = [labelled(FIELD_LABELS.devices, this.#area), byHand];
    this.#showChoices();
    this.#showOrder();
  }

  /** @returns {ConfigEntry | null} */
  get selection() {
    if (this.#area.value) return { area: this.#area.value };
    return this.#ticked.size ? { devices: [...this.#ticked] } : null;
  }

  #showChoices() {
    const wanted = this.#filter.value.trim().toLowerCase();
    const fitting = [...fleet.values()].filter(
      (it) => !it.members && `${it.name} ${it.area ?? ""}`.toLowerCase().includes(wanted),
    );
    fitting.sort((a, b) => Number(this.#ticked.has(b.id)) - Number(this.#ticked.has(a.id)));
    const lines = fitting.slice(0, MAX_CHOICES_SHOWN).map(({ id, name, area }) => {
      const box = element("input", { type: "checkbox", checked: this.#ticked.has(id) });
      box.onchange = () => {
        if (!this.#ticked.delete(id)) this.#ticked.add(id);
        this.#showOrder();
      };
      return element("label", { className: "check" }, box, name, element("small", { className: "muted" }, area ?? ""));
    });
    const rest = fitting.length - lines.length;
    this.#list.replaceChildren(
      ...lines,
      element("p", { className: "hint" }, rest ? `Type to find the ${rest} others.` : ""),
    );
  }

  #showOrder() {
    const names = [...this.#ticked].map((id) => fleet.get(id)?.name ?? id);
    this.#order.textContent = names.length
      ? `They start in this order: ${names.join(", ")}.`
      : "They start in the order in which you tick them.";
  }
}
