// One device or group. All that sends a command comes before all that grows, in each column.

import { bridge, fleet, watch } from "./bridge/fleet.js";
import { onPresses } from "./bridge/presses.js";
import { element } from "./dom.js";
import { openEditor } from "./edit.js";
import { subtitle } from "./parts/condition.js";
import { DeviceHead, refreshButton } from "./parts/device-head.js";
import { FleetList } from "./parts/fleet-list.js";
import { rearrange } from "./parts/hand.js";
import { Results, Wire } from "./parts/logs.js";
import { Panels } from "./parts/panels.js";
import { transcriptCard } from "./transcript.js";

/** @import { Detail, Summary } from "./bridge/types.js" */

/** Of a larger group, the other members are behind a button, so that its controls stay within reach. */
const MEMBERS_AT_FIRST = 8;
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
  const edit = element("button", { type: "button", hidden: !summary.editable, onclick: () => openEditor(id) }, "Edit");
  const [head, panels, results, wire] = [new DeviceHead(current), new Panels(), new Results(), new Wire()];
  const memberList = members && new Members(signal);
  const report = element("div", { className: "passive" }, ...(members ? [] : [transcriptCard(id)]));
  if (bridge.editable && !summary.editable) report.append(element("p", { className: "muted origin" }, NOT_EDITABLE));
  const columns = element(
    "div",
    { className: "columns" },
    element("div", {}, panels.everyday, panels.remote, results.node),
    element("div", {}, panels.settings, panels.details, report),
  );
  const body = element("div", {}, ...(memberList ? [memberList.node, columns] : [columns, wire.node]));
  const title = element(
    "div",
    { className: "title" },
    name,
    element("div", { className: "tools" }, refreshButton(id), edit),
  );
  view.replaceChildren(title, facts, head.node, body);

  const show = () => {
    document.title = current().name;
    facts.textContent = [...new Set([subtitle(current()), current().driver, detail?.address])]
      .filter(Boolean)
      .join(" · ");
    head.show(current());
    if (detail) panels.show(detail);
  };
  const build = () => {
    memberList?.arrange(current().members ?? []);
    panels.build(detail?.properties ?? [], current);
    show();
  };
  let layout = "";
  /** @param {Detail} device */
  const take = (device) => {
    const isFirst = detail === null;
    detail = device;
    // A new name may take another line.
    if (name.textContent !== device.name) rearrange(view, () => (name.textContent = current().name));
    const hasChanged = layout !== (layout = JSON.stringify([device.members, device.properties]));
    if (isFirst) build();
    else if (hasChanged) rearrange(body, build);
    show();
  };
  watch(
    id,
    {
      watching: () => results.clear(),
      device: take,
      result: (result) => detail && results.add(result, detail),
      wire: (transfer) => wire.add(transfer),
    },
    signal,
  );
  onPresses(show, signal);
  show();
}

class Members {
  node = element("section", { className: "members" }, element("h2", {}, "Members"));
  #list;
  #all = element("button", { type: "button", hidden: true });
  #most = MEMBERS_AT_FIRST;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    this.#list = new FleetList("Members", signal);
    this.node.append(this.#list.node, this.#all);
  }

  /** @param {string[]} ids */
  arrange(ids) {
    this.#list.arrange(
      ids.flatMap((id) => fleet.get(id) ?? []),
      this.#most,
    );
    this.#all.hidden = ids.length <= this.#most;
    this.#all.textContent = `Show all ${ids.length} members`;
    this.#all.onclick = () => {
      this.#most = Infinity;
      this.arrange(ids);
    };
  }
}
