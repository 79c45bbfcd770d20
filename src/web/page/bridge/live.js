// Keeps the WebSocket to the bridge connected, and tracks whether what the page shows is current.

/** @import { Events, Request, Session } from "./types.js" */

/**
 * The bridge's events, plus three of the page's own. `connected` follows a connection's first `fleet` event. `trouble`
 * carries the reason why the page is stale, or `null` once it is current again.
 * @typedef {Events & {connected: Session, disconnected: null, trouble: string | null}} AllEvents
 */

/** The page counts as stale after this long without a heartbeat. The bridge sends one every second. */
const STALE_MS = 4000;
const GIVE_UP_MS = 15_000;
const RETRY_MS = 1000;
/** How far the browser's and the bridge's clocks may drift apart between two heartbeats. */
const DRIFT_MS = 5;

const NO_RESPONSE = "No word from the bridge, so what you see is out of date. Trying again.";
export const NO_LOGIN =
  "Your login is no longer accepted, so what you see is out of date. Reload the page to log in again.";
const FULL = "The bridge has too many pages open. Close some, and this one will connect.";
const NO_SOCKET =
  "The bridge answers, but its live connection does not get through. " +
  "Have your proxy pass on WebSockets: HTTP 1.1, with the Upgrade and Connection headers.";

const events = new EventTarget();
/** @type {{socket: WebSocket, session: Session, clock: number} | null} */
let connection = null;
/** When the bridge sent the latest heartbeat that has arrived, converted to this browser's clock. */
let freshAt = Date.now();
/** @type {string | null} */
let connectError = null;
/** @type {string | null} */
let staleReason = null;

/**
 * @template {keyof AllEvents} Name
 * @param {Name} name
 * @param {(data: AllEvents[Name]) => void} handle
 * @param {AbortSignal} [signal] Ends the subscription.
 */
export function on(name, handle, signal) {
  events.addEventListener(name, (event) => handle(/** @type {CustomEvent} */ (event).detail), { signal });
}

/**
 * @returns {(Session & {clock: number}) | null} The session and the bridge's latest clock, or `null` if the page is
 *   disconnected or stale.
 */
export function liveSession() {
  updateStaleReason();
  return connection && !staleReason ? { ...connection.session, clock: connection.clock } : null;
}

/** @param {Request} request It is dropped if the WebSocket is not connected. */
export function send(request) {
  connection?.socket.send(JSON.stringify(request));
}

/**
 * Resolves a path relative to the page, so that it works under a proxy's path prefix. Leaves out any credentials in the
 * page's URL, since `fetch` rejects a URL that has them.
 * @param {string} path
 * @returns {URL}
 */
export function url(path) {
  return new URL(path, location.origin + location.pathname);
}

/**
 * @param {Response} response Fetched with `redirect: "manual"`. A redirect is taken to lead to a proxy's login page.
 * @returns {boolean}
 */
export function needsLogin({ status, type }) {
  return status === 401 || type === "opaqueredirect";
}

/** @returns {Promise<never>} */
export async function stayConnected() {
  setInterval(updateStaleReason, 250);
  // Phones suspend a hidden page's timers, so check for staleness as soon as the page is visible again.
  document.addEventListener("visibilitychange", updateStaleReason);
  let socketFailures = 0;
  for (;;) {
    const sessionOrError = await fetchSession();
    const hasWorked = typeof sessionOrError !== "string" && (await runSocket(sessionOrError));
    // Blame a proxy only after two WebSocket failures in a row: one may mean that the bridge has just stopped.
    socketFailures = hasWorked || typeof sessionOrError === "string" ? 0 : socketFailures + 1;
    if (!hasWorked)
      connectError = typeof sessionOrError === "string" ? sessionOrError : socketFailures > 1 ? NO_SOCKET : NO_RESPONSE;
    updateStaleReason();
    await new Promise((resolve) => setTimeout(resolve, hasWorked ? 100 : RETRY_MS));
  }
}

/** @returns {Promise<Session | string>} The session, or an error message for the user. */
async function fetchSession() {
  try {
    const response = await fetch(url("api/page/session"), {
      redirect: "manual",
      signal: AbortSignal.timeout(STALE_MS),
    });
    if (needsLogin(response) || response.status === 403) return NO_LOGIN;
    if (!response.ok) return NO_RESPONSE;
    /** @type {Session} */
    const session = await response.json();
    return session.isFull ? FULL : session;
  } catch {
    return NO_RESPONSE;
  }
}

/**
 * @param {Session} session
 * @returns {Promise<boolean>} Resolves when the WebSocket has closed, with whether it ever delivered the device list.
 */
async function runSocket(session) {
  const socket = new WebSocket(url("api/page/socket").href.replace(/^http/, "ws"), session.key);
  const [thisConnection, openedAt] = [{ socket, session, clock: 0 }, Date.now()];
  // The smallest difference seen between this browser's clock and the bridge's. A heartbeat with a larger difference
  // was delayed on the way.
  let offset = Infinity;
  let isBehind = false;
  socket.onmessage = (message) => {
    const { event, data } = JSON.parse(message.data);
    if (event === "clock") {
      thisConnection.clock = data;
      offset = Math.min(offset + DRIFT_MS, Date.now() - data);
      // A large lag means that messages have piled up or that a clock was changed. Reconnecting fixes both.
      isBehind = Date.now() - data - offset > STALE_MS;
    }
    const isFirstFleet = event === "fleet" && connection !== thisConnection;
    if (isFirstFleet) [connection, connectError] = [thisConnection, null];
    if (connection === thisConnection) freshAt = thisConnection.clock + offset;
    emit(event, data);
    if (isFirstFleet) emit("connected", session);
  };
  let watchdog = 0;
  await new Promise((end) => {
    socket.onclose = end;
    watchdog = setInterval(() => (isBehind || Date.now() - Math.max(freshAt, openedAt) > GIVE_UP_MS) && end(null), 250);
  });
  clearInterval(watchdog);
  socket.onmessage = null;
  socket.close();
  const hasWorked = connection === thisConnection;
  connection = null;
  emit("disconnected", null);
  return hasWorked;
}

function updateStaleReason() {
  const reason = connectError ?? (Date.now() - freshAt > STALE_MS ? NO_RESPONSE : null);
  if (reason !== staleReason) emit("trouble", (staleReason = reason));
}

/**
 * @param {string} name
 * @param {unknown} detail
 */
function emit(name, detail) {
  events.dispatchEvent(new CustomEvent(name, { detail }));
}
