// Makes the page's HTTP requests: searches, edits, imports and the like. Commands use the WebSocket instead.

import { liveSession, needsLogin, NO_LOGIN, url } from "./bridge/live.js";

/** @import { Answers, Refusal } from "./bridge/types.js" */

const TIMEOUT_MS = 8000;
export const NO_CONNECTION = "There is no connection to the bridge, so nothing was done. Try again once it is back.";
const NO_ANSWER = "The bridge has not answered. If it did not get this within 5 seconds, it will never act on it.";

/**
 * @template {keyof Answers} Route
 * @param {Route} route
 * @param {{id?: string, query?: Record<string, string>, body?: object, timeoutMs?: number}} [options] `id` fills in
 *   `{id}` in the route. A `body` that is a `Blob` is sent as it is, and any other as JSON.
 * @returns {Promise<{data: Answers[Route]} | Refusal>}
 */
export async function request(route, { id = "", query, body, timeoutMs = TIMEOUT_MS } = {}) {
  const session = liveSession();
  if (!session) return { error: NO_CONNECTION, fields: [] };
  const [method, path] = route.replace("{id}", id).split(" ");
  // `Pressed-At` is the bridge's time as last received. The bridge refuses a request that arrives over 5 s after it.
  const headers = {
    "Content-Type": body instanceof Blob ? body.type : "application/json",
    "Page-Key": session.key,
    "Pressed-At": String(session.clock),
  };
  try {
    const response = await fetch(url(query ? `${path}?${new URLSearchParams(query)}` : path), {
      method,
      headers,
      redirect: "manual",
      body: body instanceof Blob ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    if (needsLogin(response)) return { error: NO_LOGIN, fields: [] };
    const contentType = response.headers.get("Content-Type") ?? "";
    const data = contentType.startsWith("application/json") ? await response.json() : null;
    if (response.ok && (data || !contentType)) return { data };
    if (Array.isArray(data?.fields)) return data;
    const text = contentType.startsWith("text/plain") ? await response.text() : "";
    return { error: text || `A proxy answered in place of the bridge (${response.status}).`, fields: [] };
  } catch {
    return { error: NO_ANSWER, fields: [] };
  }
}
