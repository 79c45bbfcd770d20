// The bridge as the page sees it. URLs are relative, so that it works under a proxy's prefix.

import { byId, toast } from "./dom.js";

/** @typedef {string | number | null} Value */

/**
 * @typedef {object} Summary
 * @property {string} id
 * @property {string} name
 * @property {string | null} driver
 * @property {string[] | null} members Only of a group.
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

/** @typedef {Record<string, unknown>} Entry A device's config keys. */

/**
 * @typedef {object} Particulars
 * @property {string} [address]
 * @property {Property[]} properties
 * @property {{name: string, label: string}[]} inputs
 * @property {Record<string, string>} [labels] The `inputs` of its config, or of the defaults.
 * @property {boolean} [isMisplaced]
 * @property {boolean} takesPassword
 * @property {boolean} hasPassword
 * @property {Entry | null} entry Only of a device that can be changed here.
 */

/**
 * @typedef {object} Found
 * @property {string} host
 * @property {string} driver
 * @property {string[]} other_drivers
 * @property {string} title
 * @property {string | null} model
 * @property {string | null} name
 * @property {boolean} wants_password
 * @property {string | null} trouble
 * @property {string | null} added_as
 */

/**
 * @typedef {object} Search
 * @property {boolean} running
 * @property {string[]} networks
 * @property {string[]} omissions
 * @property {number} total
 * @property {number} visited
 * @property {Found[]} found
 * @property {string[]} silent
 * @property {string[]} elsewhere
 */

/** @typedef {{enabled: false} | {enabled: true, drivers: string[], serial_ports: string[], search: Search | null}} SearchStatus */
/** @typedef {Summary & Particulars} Detail */
/** @typedef {{at: number, sent: boolean, text: string}} Transfer */

/**
 * @typedef {object} Handlers
 * @property {() => void} [open]
 * @property {(devices: Summary[]) => void} [fleet]
 * @property {(device: Summary) => void} [summary]
 * @property {(device: Detail) => void} [device]
 * @property {() => void} [removed]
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
      const { trouble, refusal } = JSON.parse(data);
      warn(refusal ?? (trouble && `MQTT is down: ${trouble}. The controls here still work.`));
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
    const response = await send("POST", `api/devices/${encodeURIComponent(id)}/${verb}`, properties);
    /** @type {Result[]} */
    const results = isJson(response) ? await response.json() : [];
    const failure = results.find(({ status }) => ["rejected", "failed", "expired"].includes(status));
    if (failure) toast(`${name}: ${failure.error}`);
    else if (!response.ok) toast(`${name}: ${await response.text()}`);
  } catch {
    toast(`${name}: the bridge did not answer, so the command may not have been sent.`);
  }
}

/**
 * @param {"GET" | "POST" | "PUT" | "DELETE"} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<{data?: unknown, error?: {text: string, fields: string[]}}>}
 */
export async function request(method, path, body) {
  try {
    const response = await send(method, path, body);
    const data = isJson(response) ? await response.json() : null;
    if (response.ok) return { data };
    const text =
      data?.error ?? `The bridge or a proxy refused it (${response.status}). ${(await response.text()).slice(0, 200)}`;
    return { error: { text, fields: data?.fields ?? [] } };
  } catch {
    return { error: { text: "The bridge did not answer. Check that it runs, and try again.", fields: [] } };
  }
}

/** @returns {Promise<SearchStatus | undefined>} */
export async function searchStatus() {
  return /** @type {SearchStatus | undefined} */ ((await request("GET", "api/search")).data);
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Response>}
 */
function send(method, path, body) {
  return fetch(url(path), { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

/**
 * @param {Response} response
 * @returns {boolean}
 */
function isJson(response) {
  return response.headers.get("Content-Type")?.startsWith("application/json") ?? false;
}
