// Tracks the user's pointer and keyboard, so that an accidental tap sends no command, and so that the layout does not
// shift while the user is aiming at a control.

/** @typedef {{x: number, y: number}} Point */

/** A press within this time and distance of the previous one is the second half of a double tap. */
const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PIXELS = 30;
/** The user counts as idle after this long without input. */
const IDLE_MS = 2000;
/** A press this soon after a layout shift was probably aimed at what was there before. */
const REACTION_MS = 700;

/** @type {{x: number, y: number, target: EventTarget | null, endedAt: number} | null} */
let lastPress = null;
const PLAIN_GESTURE = { isSecondTap: false, isOnSameTarget: false, hitMovedControl: false };
let gesture = PLAIN_GESTURE;
/** @type {{target: EventTarget | null, at: number, isMouse: boolean}} */
let activity = { target: null, at: -Infinity, isMouse: false };
/**
 * @type {{area: DOMRect, at: number, mouse: Point}[]} Recent layout shifts, each with the mouse position at the time.
 */
let layoutShifts = [];
let mouse = { x: NaN, y: NaN };
/** @type {Map<Element, () => void>} */
const deferredChanges = new Map();

addEventListener("pointerdown", beginGesture, true);
addEventListener("pointerup", endGesture, true);
for (const name of ["pointerdown", "pointermove", "pointerup", "touchmove", "keydown", "wheel"]) {
  addEventListener(name, noteActivity, { capture: true, passive: true });
}
// A click with `detail` 0 comes from the keyboard or a screen reader, so it cannot be a stray tap.
addEventListener("click", ({ detail }) => detail === 0 && (gesture = PLAIN_GESTURE), true);
addEventListener(
  "keydown",
  (event) => {
    gesture = PLAIN_GESTURE;
    // Ignore auto-repeat of Enter, which would press the focused button over and over.
    if (event.repeat && event.key === "Enter") event.preventDefault();
  },
  true,
);
setInterval(applyDeferredChanges, 250);

/**
 * @param {boolean} [repeats] Whether the control is meant for repeated presses, so a second tap on it is deliberate.
 * @returns {boolean} Whether the present press is the second half of a double tap.
 */
export function isDoubleTap(repeats = false) {
  return gesture.isSecondTap && !(repeats && gesture.isOnSameTarget);
}

/** @returns {boolean} Whether the current press landed in an area whose layout had only just shifted. */
export function hitMovedControl() {
  return gesture.hitMovedControl;
}

/**
 * Applies a layout change once the user is not interacting with `zone`. It replaces any change still waiting for that
 * zone.
 * @param {Element} zone
 * @param {() => void} change
 */
export function rearrangeWhenIdle(zone, change) {
  deferredChanges.set(zone, change);
  applyDeferredChanges();
}

/** @param {Element} [zone] The area whose content is shifting under the user. The default is the whole window. */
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
  // Trust `:hover` only for a mouse, since it sticks after a touch.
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
    // A mouse that has moved since the layout shifted was aimed afresh. A finger gives no such sign, so its tap always
    // counts as aimed at what was there before.
    return isInside && timeStamp - at < REACTION_MS && (pointerType !== "mouse" || isNear(mouse));
  });
  gesture = { isSecondTap, isOnSameTarget: target === lastPress?.target, hitMovedControl };
  lastPress = { x, y, target, endedAt: -Infinity };
}

/** @param {PointerEvent} event */
function endGesture({ timeStamp }) {
  if (lastPress) lastPress.endedAt = timeStamp;
  // Forget this tap after a while, or its being a double tap could block a later choice in a phone's native picker,
  // which fires no pointer events.
  const ended = gesture;
  setTimeout(() => gesture === ended && (gesture = PLAIN_GESTURE), IDLE_MS);
}

/** @param {Event} event */
function noteActivity(event) {
  const isMouse = event instanceof PointerEvent ? event.pointerType === "mouse" : activity.isMouse;
  if (isMouse && event instanceof PointerEvent) mouse = { x: event.clientX, y: event.clientY };
  activity = { target: event.target, at: event.timeStamp, isMouse };
}
