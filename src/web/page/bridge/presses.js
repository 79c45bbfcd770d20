// Every press that has gone to the bridge, until it is done or its failure has been dismissed.
// The list outlasts a view, a connection and a reload, so a result finds its press however late.

import { liveSession, on, send } from "./live.js";

/** @import { PressState, Value } from "./types.js" */

/**
 * @typedef {object} Command
 * @property {string} device Its id.
 * @property {string} deviceName
 * @property {string} property Its key.
 * @property {string} propertyName
 * @property {Value} value
 */

/**
 * A press is `sending` until the bridge says that it has it, and `unconfirmed` if that takes too long.
 * @typedef {Command & {id: number, order: number, run: number, clock: number, error: string | null, status: PressState["status"] | "sending" | "unconfirmed"}} Press
 */

const DEADLINE_MS = 5000;
const AUTO_DISMISS_MS = 3000;
const KEY_SEQUENCE_MS = 10_000;
const STORAGE_KEY = `presses ${location.pathname}`;
const NO_CONNECTION = "There is no connection to the bridge, so this was not sent.";
const UNCONFIRMED = "The bridge has not answered. If it did not get this within 5 seconds, it will never send it.";
const RESTARTED = "The bridge has restarted, so the result is lost. Look at the device.";

const changes = new EventTarget();
/** The one that changed last is last. */
let presses = restore();

on("press", ({ id, fate: state }) => updatePress(id, state));
on("connected", ({ run }) => {
  for (const press of presses.filter(isOpen)) {
    // The bridge knows a press that it has seen, and refuses one that is late. Either way it tells.
    if (press.run === run) transmit(press);
    else updatePress(press.id, { status: "unknown", error: RESTARTED });
  }
});

/**
 * @param {Command} command
 * @param {string | null} validationError If there is one, the press fails with it and is not sent.
 */
export function submit(command, validationError) {
  const session = liveSession();
  const error = validationError ?? (session ? null : NO_CONNECTION);
  const id = Math.floor(Math.random() * Number.MAX_SAFE_INTEGER);
  /** @type {Press} */
  const press = {
    ...command,
    id,
    order: Math.max(0, ...presses.map(({ order }) => order)) + 1,
    run: session?.run ?? 0,
    clock: session?.clock ?? 0,
    status: error ? "rejected" : "sending",
    error,
  };
  // A new setting takes the place of one that failed, but a key follows on from the keys before it.
  const isOutdated = (/** @type {Press} */ it) =>
    isEarlierTry(it, press) &&
    (it.property !== "key" || it.error === error || press.clock - it.clock > KEY_SEQUENCE_MS);
  setPresses([...presses.filter((it) => !isOutdated(it)), press]);
  if (error) return;
  transmit(press);
  setTimeout(() => {
    if (presses.includes(press)) updatePress(id, { status: "unconfirmed", error: UNCONFIRMED });
  }, DEADLINE_MS);
}

/**
 * @param {string} [device]
 * @param {string} [property]
 * @returns {Press[]} Those of that device and property, or of all.
 */
export function pressesOf(device, property) {
  return presses.filter((it) => (device ?? it.device) === it.device && (property ?? it.property) === it.property);
}

/**
 * @param {Press} press
 * @returns {boolean}
 */
export function isOpen({ status }) {
  return ["sending", "unconfirmed", "received", "queued"].includes(status);
}

/** @param {Press[]} seen An open one stays on the list, so that its end is still shown. */
export function dismiss(seen) {
  setPresses(presses.flatMap((it) => (!seen.includes(it) ? [it] : isOpen(it) ? [{ ...it, error: null }] : [])));
}

/**
 * @param {() => void} handle
 * @param {AbortSignal} [signal]
 */
export function onPressesChange(handle, signal) {
  changes.addEventListener("change", handle, { signal });
}

/**
 * @param {Press} other
 * @param {Press} press
 * @returns {boolean} Whether `other` is on the same control, and has ended.
 */
function isEarlierTry(other, press) {
  return !isOpen(other) && other.device === press.device && other.property === press.property;
}

/** @param {Press} press */
function transmit({ id, clock, device, property, value }) {
  send({ press: { id, clock, device, property, value } });
}

/**
 * @param {number} id
 * @param {Pick<Press, "status" | "error">} state
 */
function updatePress(id, state) {
  const before = presses.find((it) => it.id === id);
  if (!before) return;
  const press = { ...before, ...state };
  const isDuplicate = (/** @type {Press} */ it) => isEarlierTry(it, press) && it.error === press.error;
  setPresses([...presses.filter((it) => it !== before && !isDuplicate(it)), press]);
  // Whoever has changed their own mind needs no lasting word of it.
  const isReplacedHere =
    state.status === "superseded" && pressesOf(press.device, press.property).some((it) => it.order > press.order);
  if (state.status === "ok" || isReplacedHere) setTimeout(dismiss, AUTO_DISMISS_MS, [press]);
}

/** @param {Press[]} all */
function setPresses(all) {
  presses = all;
  changes.dispatchEvent(new Event("change"));
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(all.filter(({ status }) => status !== "ok")));
  } catch {
    // A browser may deny storage to an embedded page, which then forgets only on a reload.
  }
}

/** @returns {Press[]} */
function restore() {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "[]");
  } catch {
    return [];
  }
}
