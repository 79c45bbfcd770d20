// Shows the view of one device or group. In each column the controls come before any content that can grow, so that
// growth moves no control.

import { bridge, fleet, watch } from "./bridge/fleet.js";
import { onPressesChange } from "./bridge/presses.js";
import { card, element } from "./dom.js";
import { historyCard } from "./history.js";
import { sorted } from "./parts/arrangement.js";
import { subtitle } from "./parts/condition.js";
import { DeviceHeader, refreshButton } from "./parts/device-header.js";
import { openEditor } from "./parts/editor-frame.js";
import { FleetList } from "./parts/fleet-list.js";
import { rearrangeWhenIdle } from "./parts/gestures.js";
import { ResultLog, WireLog } from "./parts/logs.js";
import { Panels } from "./parts/panels.js";
import { transcriptCard } from "./transcript.js";

/** @import { Detail, Summary } from "./bridge/types.js" */

/** A group shows this many members until the user asks for all, so that its controls stay within reach. */
const INITIAL_MEMBER_ROWS = 8;
const NOT_EDITABLE = "This has no Edit button, since it comes from the configuration file. Change it there.";

/**
 * @param {HTMLElement} view
 * @param {Summary} summary
 * @param {AbortSignal} signal
 */
export function showDevice(view, summary, signal) {
  const { id, members } = summary;
  /** @type {Detail | null} */
  let detail = null;
  const current = () => detail ?? summary;
  const [name, facts] = [element("h1", {}, summary.name), element("p", { className: "muted tally facts" })];
  const edit = element(
    "button",
    { type: "button", hidden: !summary.editable, onclick: () => openEditor(id, "edit") },
    "Edit",
  );
  const [header, panels, results, wire] = [new DeviceHeader(current), new Panels(), new ResultLog(), new WireLog()];
  const memberList = members && new MemberList(signal);
  const footer = element("div", { className: "passive" }, ...(members || bridge.readOnly ? [] : [transcriptCard(id)]));
  if (summary.editable && !members) footer.prepend(replacementCard(id));
  if (bridge.editable && !summary.editable) footer.append(element("p", { className: "muted origin" }, NOT_EDITABLE));
  const columns = element(
    "div",
    { className: "columns" },
    element("div", {}, panels.everyday, panels.remote, results.node, historyCard(id, signal)),
    element("div", {}, panels.settings, panels.details, footer),
  );
  const body = element("div", {}, ...(memberList ? [memberList.node] : []), columns);
  if (!members && !bridge.readOnly) body.append(wire.node);
  const title = element(
    "div",
    { className: "title" },
    name,
    element("div", { className: "tools", hidden: bridge.readOnly }, refreshButton(id), edit),
  );
  view.replaceChildren(title, facts, header.node, body);

  const show = () => {
    document.title = current().name;
    facts.textContent = [...new Set([current().area, subtitle(current()), current().driver, current().address])]
      .filter(Boolean)
      .join(" · ");
    header.show(current());
    if (detail) panels.show(detail);
  };
  const build = () => {
    memberList?.arrange(current().members ?? []);
    const properties = detail?.properties ?? [];
    const readings = properties.filter(({ hasValue }) => hasValue).map((it) => ({ ...it, writable: false }));
    panels.build(bridge.readOnly ? readings : properties, current);
    show();
  };
  let layout = "";
  /** @param {Detail} device */
  const onDetail = (device) => {
    const isFirst = detail === null;
    detail = device;
    // A new name may wrap to another line and move the controls, so apply it only once the user is idle.
    if (name.textContent !== device.name) rearrangeWhenIdle(view, () => (name.textContent = current().name));
    const hasChanged = layout !== (layout = JSON.stringify([device.members, device.properties]));
    if (isFirst) build();
    else if (hasChanged) rearrangeWhenIdle(body, build);
    show();
  };
  watch(
    id,
    {
      watching: () => results.clear(),
      device: onDetail,
      result: (result) => detail && results.add(result, detail),
      wire: (transfer) => wire.add(transfer),
    },
    signal,
  );
  onPressesChange(show, signal);
  show();
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function replacementCard(id) {
  const about = element("p", { className: "muted" }, "Another model can take this one's place, under the same name.");
  const button = element(
    "button",
    { type: "button", onclick: () => openEditor(id, "replace") },
    "Replace the projector …",
  );
  return card("A new projector", about, element("div", { className: "actions" }, button));
}

class MemberList {
  node = element("section", { className: "members" }, element("h2", {}, "Members"));
  #list;
  #all = element("button", { type: "button", hidden: true });
  #limit = INITIAL_MEMBER_ROWS;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#list = new FleetList("Members", signal);
    this.node.append(this.#list.node, this.#all);
  }

  /** @param {string[]} ids */
  arrange(ids) {
    const wanted = new Set(ids);
    this.#list.arrange(sorted([...fleet.values()].filter(({ id }) => wanted.has(id))).slice(0, this.#limit));
    this.#all.hidden = ids.length <= this.#limit;
    this.#all.textContent = `Show all ${ids.length} members`;
    this.#all.onclick = () => {
      this.#limit = Infinity;
      this.arrange(ids);
    };
  }
}
