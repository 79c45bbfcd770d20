// The page's one connection to the bridge, and what is wrong while there is none.

/** @import { Events, Request, Session } from "./types.js" */

/**
 * The page adds events of its own. `connected` follows the first fleet, and `staleReason` comes whenever
 * what the page shows stops or starts being current.
 * @typedef {Events & {connected: Session, disconnected: null, trouble: string | null}} AllEvents
 */

/** The bridge tells its clock every second. What is older than this is not current. */
const STALE_MS = 4000;
const GIVE_UP_MS = 15_000;
const RETRY_MS = 1000;
/** How far two clocks may drift apart from one heartbeat to the next. */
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
/** By this browser's clock, when the bridge said the last thing that has arrived. */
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

/** @returns {(Session & {clock: number}) | null} With the bridge's last time, if the page is current. */
export function liveSession() {
  updateStaleReason();
  return connection && !staleReason ? { ...connection.session, clock: connection.clock } : null;
}

/** @param {Request} request Dropped while there is no connection. */
export function send(request) {
  connection?.socket.send(JSON.stringify(request));
}

/**
 * Relative, so that the page works under a proxy's prefix. A URL with a login in it may not be
 * fetched, and the page's own may have one.
 * @param {string} path
 * @returns {URL}
 */
export function url(path) {
  return new URL(path, location.origin + location.pathname);
}

/**
 * @param {Response} response To a request that follows no redirect, which a proxy makes to its own login.
 * @returns {boolean}
 */
export function needsLogin({ status, type }) {
  return status === 401 || type === "opaqueredirect";
}

/** @returns {Promise<never>} */
export async function stayConnected() {
  setInterval(updateStaleReason, 250);
  // A phone stops the timers of a page that is out of sight.
  document.addEventListener("visibilitychange", updateStaleReason);
  let socketFailures = 0;
  for (;;) {
    const sessionOrError = await fetchSession();
    const hasWorked = typeof sessionOrError !== "string" && (await runSocket(sessionOrError));
    // One miss may be the bridge going down between the two requests.
    socketFailures = hasWorked || typeof sessionOrError === "string" ? 0 : socketFailures + 1;
    if (!hasWorked)
      connectError = typeof sessionOrError === "string" ? sessionOrError : socketFailures > 1 ? NO_SOCKET : NO_RESPONSE;
    updateStaleReason();
    await new Promise((resolve) => setTimeout(resolve, hasWorked ? 100 : RETRY_MS));
  }
}

/** @returns {Promise<Session | string>} A string says why there is none. */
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
 * @returns {Promise<boolean>} Once the connection has ended, whether it ever worked.
 */
async function runSocket(session) {
  const socket = new WebSocket(url("api/page/socket").href.replace(/^http/, "ws"), session.key);
  const [thisConnection, openedAt] = [{ socket, session, clock: 0 }, Date.now()];
  // The least by which this browser's clock has been ahead. A message that lags more was held up.
  let offset = Infinity;
  let isBehind = false;
  socket.onmessage = (message) => {
    const { event, data } = JSON.parse(message.data);
    if (event === "clock") {
      thisConnection.clock = data;
      offset = Math.min(offset + DRIFT_MS, Date.now() - data);
      // Messages have piled up, or a clock has been set. A new connection mends either.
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
