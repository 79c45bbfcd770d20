// The requests that are not commands: searching, adding, editing and reading.

import { NO_LOGIN, session, url, wantsLogin } from "./bridge/live.js";

/** @import { Answers, Refusal } from "./bridge/types.js" */

const PATIENCE_MS = 8000;
export const NO_CONNECTION = "There is no connection to the bridge, so nothing was done. Try again once it is back.";
const NO_ANSWER = "The bridge has not answered. If it did not get this within 5 seconds, it will never act on it.";

/**
 * @template {keyof Answers} Route
 * @param {Route} route
 * @param {{id?: string, body?: object, patience?: number}} [options] `id` is the device in the route.
 * @returns {Promise<{data: Answers[Route]} | Refusal>}
 */
export async function request(route, { id = "", body, patience = PATIENCE_MS } = {}) {
  const now = session();
  if (!now) return { error: NO_CONNECTION, fields: [] };
  const [method, path] = route.replace("{id}", id).split(" ");
  // As with a command, the bridge refuses a request that comes more than 5 s after this clock.
  const headers = { "Content-Type": "application/json", "Page-Key": now.key, "Pressed-At": String(now.clock) };
  try {
    const response = await fetch(url(path), {
      method,
      headers,
      redirect: "manual",
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(patience),
    });
    if (wantsLogin(response)) return { error: NO_LOGIN, fields: [] };
    const kind = response.headers.get("Content-Type") ?? "";
    const data = kind.startsWith("application/json") ? await response.json() : null;
    if (response.ok && (data || !kind)) return { data };
    if (Array.isArray(data?.fields)) return data;
    const text = kind.startsWith("text/plain") ? await response.text() : "";
    return { error: text || `A proxy answered in place of the bridge (${response.status}).`, fields: [] };
  } catch {
    return { error: NO_ANSWER, fields: [] };
  }
}
