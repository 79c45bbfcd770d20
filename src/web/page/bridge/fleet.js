// Keeps the latest status of the bridge and the latest summary of each device.

import { on, send } from "./live.js";

/** @import { Bridge, Events, Summary } from "./types.js" */

export const compareText = new Intl.Collator(undefined, { numeric: true }).compare;
/** @type {Map<string, Summary>} The devices and the groups by id, in the order of their names. */
export const fleet = new Map();
/** @type {Bridge & {drivers: string[]}} */
export const bridge = { trouble: null, refusal: null, notice: null, editable: false, readOnly: false, drivers: [] };

// These handlers are registered before any view's, so views always see `bridge` and `fleet` up to date.
on("broker", (status) => Object.assign(bridge, status));
on("connected", ({ drivers }) => (bridge.drivers = drivers));
on("summary", (device) => fleet.set(device.id, device));
on("fleet", (devices) => {
  fleet.clear();
  for (const device of devices.toSorted((a, b) => compareText(a.name, b.name))) fleet.set(device.id, device);
});

/** @returns {string[]} The areas in use, in order. Those that differ only in case are one, as they are for a group. */
export function areas() {
  const all = new Set([...fleet.values()].flatMap(({ area }) => area ?? []));
  // The last spelling wins, which in this order is the one with capitals.
  const spellings = new Map(
    [...all]
      .sort()
      .reverse()
      .map((area) => [area.toLowerCase(), area]),
  );
  return [...spellings.values()].sort(compareText);
}

/**
 * Subscribes to one device's full state, results and wire traffic. After each `watching` event, as on a reconnect, the
 * bridge sends the recent results again.
 * @param {string} id
 * @param {{[Name in "watching" | "device" | "result" | "wire"]?: (data: Events[Name]) => void}} handlers
 * @param {AbortSignal} signal
 */
export function watch(id, handlers, signal) {
  // Drop events until the bridge confirms this id: earlier ones are about the previously watched device.
  let isOurs = false;
  on("watching", (watched) => (isOurs = watched === id) && handlers.watching?.(watched), signal);
  on("device", (device) => isOurs && handlers.device?.(device), signal);
  on("result", (result) => isOurs && handlers.result?.(result), signal);
  on("wire", (transfer) => isOurs && handlers.wire?.(transfer), signal);
  on("connected", () => send({ watch: id }), signal);
  signal.addEventListener("abort", () => send({ watch: null }));
  send({ watch: id });
}
