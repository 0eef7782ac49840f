/** @import { Point } from "./board.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Cursor } from "./cursor.js" */

/** How far a pressed pointer may move, in CSS pixels, and still count as a click. */
const MOUSE_SLOP = 4;
const TOUCH_SLOP = 10;

/** CSS pixels for each WheelEvent.deltaMode: pixels, lines, pages. */
const WHEEL_UNITS = [1, 32, 400];

/**
 * Handles mouse, pen and touch: drag to pan, pinch or wheel to zoom, click to act.
 * A press that ever became a drag or a pinch is no click, even if it ends where it began.
 * @param {HTMLElement} surface Fills the window.
 * @param {Camera} camera
 * @param {Cursor} cursor
 * @param {(touch: boolean) => void} onClick Called with the cursor on the pixel that was pressed.
 */
export function bindPointer(surface, camera, cursor, onClick) {
  /**
   * The position of each pressed pointer when it last moved the view.
   * @type {Map<number, Point>}
   */
  const pressed = new Map();
  let dragging = false;

  /** @param {boolean} value */
  const setDragging = (value) => {
    dragging = value;
    surface.classList.toggle("dragging", value);
  };

  surface.addEventListener("pointerdown", (event) => {
    // Control-click opens the context menu on a Mac.
    if (event.button > 1 || event.ctrlKey) return;
    surface.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pointOf(event));
    setDragging(pressed.size > 1 || event.button === 1);
  });

  surface.addEventListener("pointermove", (event) => {
    const point = pointOf(event);
    const last = pressed.get(event.pointerId);
    const touch = event.pointerType === "touch";
    if (last && !dragging && distance(last, point) <= (touch ? TOUCH_SLOP : MOUSE_SLOP)) return;
    if (!touch) cursor.follow(point);
    if (!last) return;

    setDragging(true);
    const before = pinchOf(pressed);
    pressed.set(event.pointerId, point);
    const after = pinchOf(pressed);
    camera.panBy(after.center.x - before.center.x, after.center.y - before.center.y);
    if (before.spread > 0 && after.spread > 0) {
      camera.zoomBy(after.spread / before.spread, after.center);
    }
  });

  /** @param {PointerEvent} event */
  const release = (event) => {
    const start = pressed.get(event.pointerId);
    if (!start) return;
    pressed.delete(event.pointerId);
    if (event.type === "pointerup" && !dragging) {
      cursor.follow(start);
      const touch = event.pointerType === "touch";
      if (touch) cursor.rest();
      onClick(touch);
    }
    if (pressed.size === 0) setDragging(false);
  };
  surface.addEventListener("pointerup", release);
  surface.addEventListener("pointercancel", release);
  surface.addEventListener("lostpointercapture", release);
  surface.addEventListener("pointerleave", () => cursor.rest());

  surface.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      if (pressed.size > 0) setDragging(true);
      // A trackpad's pinch arrives as a wheel with Control held, in much smaller steps.
      const doublings = (-event.deltaY * WHEEL_UNITS[event.deltaMode]) / (event.ctrlKey ? 70 : 280);
      camera.zoomBy(2 ** Math.max(-1, Math.min(1, doublings)), pointOf(event));
    },
    { passive: false },
  );
}

/** @param {MouseEvent} event */
function pointOf(event) {
  return { x: event.clientX, y: event.clientY };
}

/**
 * @param {Point} a
 * @param {Point} b
 */
function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/**
 * Returns the middle of the first two pointers, and how far apart they are.
 * @param {Map<number, Point>} pressed
 */
function pinchOf(pressed) {
  const [a, b = a] = pressed.values();
  return { center: { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }, spread: distance(a, b) };
}
