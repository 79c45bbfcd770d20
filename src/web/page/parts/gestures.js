// What the user's finger or pointer is doing, so that a slip is not taken for a press, and so that
// nothing moves under it.

/** @typedef {{x: number, y: number}} Point */

/** A press this soon after the last, and this near to it, is the second half of a double tap. */
const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PIXELS = 30;
/** A hand that has rested this long is taken to be away. */
const IDLE_MS = 2000;
/** A press this soon after a move was aimed at what was there before. */
const REACTION_MS = 700;

/** @type {{x: number, y: number, target: EventTarget | null, endedAt: number} | null} */
let lastPress = null;
const PLAIN_GESTURE = { isSecondTap: false, isOnSameTarget: false, hitMovedControl: false };
let gesture = PLAIN_GESTURE;
/** @type {{target: EventTarget | null, at: number, isMouse: boolean}} */
let activity = { target: null, at: -Infinity, isMouse: false };
/** @type {{area: DOMRect, at: number, mouse: Point}[]} The latest, with where the mouse was then. */
let layoutShifts = [];
let mouse = { x: NaN, y: NaN };
/** @type {Map<Element, () => void>} */
const deferredChanges = new Map();

addEventListener("pointerdown", beginGesture, true);
addEventListener("pointerup", endGesture, true);
for (const name of ["pointerdown", "pointermove", "pointerup", "touchmove", "keydown", "wheel"]) {
  addEventListener(name, noteActivity, { capture: true, passive: true });
}
// A click without a count comes from the keyboard or a screen reader.
addEventListener("click", ({ detail }) => detail === 0 && (gesture = PLAIN_GESTURE), true);
addEventListener(
  "keydown",
  (event) => {
    gesture = PLAIN_GESTURE;
    // Enter, held down, would press a button over and over.
    if (event.repeat && event.key === "Enter") event.preventDefault();
  },
  true,
);
setInterval(applyDeferredChanges, 250);

/**
 * @param {boolean} [repeats] The control is one that people press in quick succession.
 * @returns {boolean} Whether the present press is the second half of a double tap.
 */
export function isDoubleTap(repeats = false) {
  return gesture.isSecondTap && !(repeats && gesture.isOnSameTarget);
}

/** @returns {boolean} Whether the present press is on something that has only just come there. */
export function hitMovedControl() {
  return gesture.hitMovedControl;
}

/**
 * Makes a change that moves controls, once no hand is at them. It replaces one that still waits.
 * @param {Element} zone
 * @param {() => void} change
 */
export function rearrangeWhenIdle(zone, change) {
  deferredChanges.set(zone, change);
  applyDeferredChanges();
}

/** @param {Element} [zone] What is there changes without the user's doing. By default, the whole window. */
export function noteLayoutShift(zone) {
  const area = zone?.getBoundingClientRect() ?? new DOMRect(0, 0, innerWidth, innerHeight);
  layoutShifts = [...layoutShifts.slice(-8), { area, at: performance.now(), mouse }];
}

function applyDeferredChanges() {
  for (const [zone, change] of deferredChanges) {
    if (zone.isConnected && isUserActiveIn(zone)) continue;
    deferredChanges.delete(zone);
    if (!zone.isConnected) continue;
    change();
    noteLayoutShift(zone);
  }
}

/**
 * @param {Element} zone
 * @returns {boolean}
 */
function isUserActiveIn(zone) {
  const { target, at, isMouse } = activity;
  // A touch leaves `:hover` behind for good, so that counts only for a mouse.
  const isPointedAt = isMouse && zone.querySelector(":is(button, select, input, [role=row]):hover");
  const isInUse = zone.querySelector(
    ":is(button, select, input):active, option:focus, .unsent, [role=row] :focus-visible",
  );
  return (
    Boolean(isPointedAt || isInUse) ||
    (performance.now() - at < IDLE_MS && target instanceof Node && zone.contains(target))
  );
}

/** @param {PointerEvent} event */
function beginGesture({ clientX: x, clientY: y, target, timeStamp, pointerType }) {
  /** @param {Point} point */
  const isNear = (point) => Math.hypot(x - point.x, y - point.y) < DOUBLE_TAP_PIXELS;
  const isSecondTap = lastPress !== null && timeStamp - lastPress.endedAt < DOUBLE_TAP_MS && isNear(lastPress);
  const hitMovedControl = layoutShifts.some(({ area, at, mouse }) => {
    const isInside = x >= area.left && x <= area.right && y >= area.top && y <= area.bottom;
    // A finger cannot be seen on its way, but a mouse that has travelled since was aimed anew.
    return isInside && timeStamp - at < REACTION_MS && (pointerType !== "mouse" || isNear(mouse));
  });
  gesture = { isSecondTap, isOnSameTarget: target === lastPress?.target, hitMovedControl };
  lastPress = { x, y, target, endedAt: -Infinity };
}

/** @param {PointerEvent} event */
function endGesture({ timeStamp }) {
  if (lastPress) lastPress.endedAt = timeStamp;
  // A choice in a phone's own list comes later, and with no gesture that the page can see.
  const ended = gesture;
  setTimeout(() => gesture === ended && (gesture = PLAIN_GESTURE), IDLE_MS);
}

/** @param {Event} event */
function noteActivity(event) {
  const isMouse = event instanceof PointerEvent ? event.pointerType === "mouse" : activity.isMouse;
  if (isMouse && event instanceof PointerEvent) mouse = { x: event.clientX, y: event.clientY };
  activity = { target: event.target, at: event.timeStamp, isMouse };
}
