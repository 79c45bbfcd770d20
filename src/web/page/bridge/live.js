// The page's one connection to the bridge, and what is wrong while there is none.

/** @import { Events, Request, Session } from "./types.js" */

/**
 * The page adds events of its own. `connected` follows the first fleet, and `trouble` comes whenever
 * what the page shows stops or starts being current.
 * @typedef {Events & {connected: Session, disconnected: null, trouble: string | null}} AllEvents
 */

/** The bridge tells its clock every second. What is older than this is not current. */
const STALE_MS = 4000;
const GIVE_UP_MS = 15_000;
const RETRY_MS = 1000;
/** How far two clocks may drift apart from one heartbeat to the next. */
const DRIFT_MS = 5;

const NO_WORD = "No word from the bridge, so what you see is out of date. Trying again.";
export const NO_LOGIN =
  "Your login is no longer accepted, so what you see is out of date. Reload the page to log in again.";
const FULL = "The bridge has too many pages open. Close some, and this one will connect.";
const NO_SOCKET =
  "The bridge answers, but its live connection does not get through. " +
  "Have your proxy pass on WebSockets: HTTP 1.1, with the Upgrade and Connection headers.";

const events = new EventTarget();
/** @type {{socket: WebSocket, session: Session, clock: number} | null} */
let link = null;
/** By this browser's clock, when the bridge said the last thing that has arrived. */
let freshAt = Date.now();
/** @type {string | null} */
let diagnosis = null;
/** @type {string | null} */
let trouble = null;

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
export function session() {
  review();
  return link && !trouble ? { ...link.session, clock: link.clock } : null;
}

/** @param {Request} request Dropped while there is no connection. */
export function send(request) {
  link?.socket.send(JSON.stringify(request));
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
export function wantsLogin({ status, type }) {
  return status === 401 || type === "opaqueredirect";
}

/** @returns {Promise<never>} */
export async function stayConnected() {
  setInterval(review, 250);
  // A phone stops the timers of a page that is out of sight.
  document.addEventListener("visibilitychange", review);
  let misses = 0;
  for (;;) {
    const answer = await askForSession();
    const hasWorked = typeof answer !== "string" && (await follow(answer));
    // One miss may be the bridge going down between the two requests.
    misses = hasWorked || typeof answer === "string" ? 0 : misses + 1;
    if (!hasWorked) diagnosis = typeof answer === "string" ? answer : misses > 1 ? NO_SOCKET : NO_WORD;
    review();
    await new Promise((resolve) => setTimeout(resolve, hasWorked ? 100 : RETRY_MS));
  }
}

/** @returns {Promise<Session | string>} A string says why there is none. */
async function askForSession() {
  try {
    const response = await fetch(url("api/page/session"), {
      redirect: "manual",
      signal: AbortSignal.timeout(STALE_MS),
    });
    if (wantsLogin(response) || response.status === 403) return NO_LOGIN;
    if (!response.ok) return NO_WORD;
    /** @type {Session} */
    const session = await response.json();
    return session.isFull ? FULL : session;
  } catch {
    return NO_WORD;
  }
}

/**
 * @param {Session} session
 * @returns {Promise<boolean>} Once the connection has ended, whether it ever worked.
 */
async function follow(session) {
  const socket = new WebSocket(url("api/page/socket").href.replace(/^http/, "ws"), session.key);
  const [own, openedAt] = [{ socket, session, clock: 0 }, Date.now()];
  // The least by which this browser's clock has been ahead. A message that lags more was held up.
  let offset = Infinity;
  let isBehind = false;
  socket.onmessage = (message) => {
    const { event, data } = JSON.parse(message.data);
    if (event === "clock") {
      own.clock = data;
      offset = Math.min(offset + DRIFT_MS, Date.now() - data);
      // Messages have piled up, or a clock has been set. A new connection mends either.
      isBehind = Date.now() - data - offset > STALE_MS;
    }
    const isFirstFleet = event === "fleet" && link !== own;
    if (isFirstFleet) [link, diagnosis] = [own, null];
    if (link === own) freshAt = own.clock + offset;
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
  const hasWorked = link === own;
  link = null;
  emit("disconnected", null);
  return hasWorked;
}

function review() {
  const now = diagnosis ?? (Date.now() - freshAt > STALE_MS ? NO_WORD : null);
  if (now !== trouble) emit("trouble", (trouble = now));
}

/**
 * @param {string} name
 * @param {unknown} detail
 */
function emit(name, detail) {
  events.dispatchEvent(new CustomEvent(name, { detail }));
}
