// The bridge as the page sees it. URLs are relative, so that it works under a proxy's prefix.

import { byId, toast } from "./dom.js";

/** @typedef {string | number | null} Value */

/**
 * @typedef {object} Summary
 * @property {string} id
 * @property {string} name
 * @property {string} driver
 * @property {boolean | null} online
 * @property {boolean} takesPowerOffline
 * @property {string | null} trouble
 * @property {Record<string, Value>} state
 */

/**
 * @typedef {object} Property
 * @property {string} key
 * @property {string} name
 * @property {"switch" | "choice" | "number" | "text" | "button"} type
 * @property {"everyday" | "configuration" | "diagnostic"} place
 * @property {boolean} writable
 * @property {boolean} hasValue
 * @property {boolean} rare
 * @property {boolean} dangerous
 * @property {string[] | null} options
 * @property {number | null} min
 * @property {number | null} max
 * @property {number | null} step
 * @property {string | null} unit
 */

/**
 * @typedef {object} Result
 * @property {number} at
 * @property {string | null} property
 * @property {unknown} value
 * @property {string} status
 * @property {string | null} error
 * @property {string} [reply]
 */

/** @typedef {Summary & {address: string, properties: Property[]}} Detail */
/** @typedef {{at: number, sent: boolean, text: string}} Transfer */

/**
 * @typedef {object} Handlers
 * @property {() => void} [open]
 * @property {(devices: Summary[]) => void} [fleet]
 * @property {(device: Summary) => void} [summary]
 * @property {(device: Detail) => void} [device]
 * @property {(result: Result) => void} [result]
 * @property {(transfer: Transfer) => void} [wire]
 */

const RETRY_MS = 1000;

/** @param {string | null} text */
function warn(text) {
  byId("banner").textContent = text;
  byId("banner").hidden = !text;
}

/**
 * A URL with a login in it may not be fetched, and the page's own may have one.
 * @param {string} path
 * @returns {URL}
 */
function url(path) {
  return new URL(path, location.origin + location.pathname);
}

/**
 * Follows a stream of events, through restarts of the bridge.
 * @param {string} path
 * @param {Handlers} handlers
 * @returns {() => void} Ends it.
 */
export function follow(path, { open, ...handlers }) {
  /** @type {EventSource} */
  let source;
  let retry = 0;
  const connect = () => {
    source = new EventSource(url(path));
    source.onopen = () => {
      document.body.classList.remove("stale");
      open?.();
    };
    // A browser gives up for good on an error status, such as a proxy's while the bridge restarts.
    source.onerror = () => {
      source.close();
      document.body.classList.add("stale");
      warn("No word from the bridge, so this may be out of date. Trying again.");
      retry = setTimeout(connect, RETRY_MS);
    };
    source.addEventListener("broker", ({ data }) => {
      const { trouble } = JSON.parse(data);
      warn(trouble && `MQTT is down: ${trouble}. The controls here still work.`);
    });
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, ({ data }) => handle(JSON.parse(data)));
    }
  };
  connect();
  return () => {
    clearTimeout(retry);
    source.close();
  };
}

/**
 * Sends a command, and says so if it comes to nothing.
 * @param {Pick<Summary, "id" | "name">} device
 * @param {"set" | "get"} verb
 * @param {Record<string, Value>} [properties]
 * @returns {Promise<void>}
 */
export async function command({ id, name }, verb, properties = {}) {
  try {
    const response = await fetch(url(`api/devices/${encodeURIComponent(id)}/${verb}`), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(properties),
    });
    const isJson = response.headers.get("Content-Type") === "application/json";
    /** @type {Result[]} */
    const results = isJson ? await response.json() : [];
    const failure = results.find(({ status }) => ["rejected", "failed", "expired"].includes(status));
    if (failure) toast(`${name}: ${failure.error}`);
    else if (!response.ok) toast(`${name}: ${await response.text()}`);
  } catch {
    toast(`${name}: the bridge did not answer, so the command may not have been sent.`);
  }
}
