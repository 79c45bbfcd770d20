// Tracks each press (a command from a control) until it succeeds or the user dismisses its failure. The list survives a
// change of view, a reconnect and a reload, so that even a late result is shown.

import { liveSession, on, send } from "./live.js";

/** @import { PressState, Value } from "./types.js" */

/**
 * @typedef {object} Command
 * @property {string} device The device's id.
 * @property {string} deviceName
 * @property {string} property The property's key.
 * @property {string} propertyName
 * @property {Value} value
 */

/**
 * A press is `sending` until the bridge acknowledges it, and `unconfirmed` if that takes more than 5 s.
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
/** All presses, with the most recently changed last. */
let presses = restore();
/** @type {Map<string, string>} Each device's latest raw command with its reply, which outlasts the press. */
const rawExchanges = new Map();

on("press", ({ id, fate: state }) => updatePress(id, state));
on("connected", ({ run }) => {
  for (const press of presses.filter(isOpen)) {
    // Sending a press again is safe: the bridge ignores a duplicate and rejects a late one, and reports its state
    // either way.
    if (press.run === run) transmit(press);
    else updatePress(press.id, { status: "unknown", error: RESTARTED });
  }
});

/**
 * @param {Command} command
 * @param {string | null} validationError If set, the press is listed as rejected with this error, and is not sent.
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
  // A new press replaces the finished ones on the same control. Recent presses of remote keys stay, unless they have
  // the same error: keys form a sequence, so the user must see that an earlier one failed.
  const isOutdated = (/** @type {Press} */ it) =>
    isEarlierTry(it, press) &&
    (it.property !== "key" || it.error === error || press.clock - it.clock > KEY_SEQUENCE_MS);
  if (command.property === "raw") rawExchanges.delete(command.device);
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
 * @returns {Press[]} The presses that match the device and the property. An omitted argument matches all.
 */
export function pressesOf(device, property) {
  return presses.filter((it) => (device ?? it.device) === it.device && (property ?? it.property) === it.property);
}

/**
 * @param {string} device
 * @returns {string} The latest raw command from this page and the device's reply, or "" if none has come.
 */
export function rawExchange(device) {
  return rawExchanges.get(device) ?? "";
}

/**
 * @param {Press} press
 * @returns {boolean}
 */
export function isOpen({ status }) {
  return ["sending", "unconfirmed", "received", "queued"].includes(status);
}

/**
 * @param {Press[]} seen The presses to remove. An unfinished one only loses its error, so that its result still shows.
 */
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
 * @param {Pick<Press, "status" | "error"> & {reply?: string}} state
 */
function updatePress(id, state) {
  const before = presses.find((it) => it.id === id);
  if (!before) return;
  const press = { ...before, ...state };
  if (state.reply !== undefined) rawExchanges.set(press.device, `Sent: ${press.value}\nReply: ${state.reply}`);
  const isDuplicate = (/** @type {Press} */ it) => isEarlierTry(it, press) && it.error === press.error;
  setPresses([...presses.filter((it) => it !== before && !isDuplicate(it)), press]);
  // A press that was superseded by a later one from this page is no surprise, so dismiss it like a success.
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
    // A browser may deny storage to an embedded page. The list then still works, but is lost on a reload.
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
