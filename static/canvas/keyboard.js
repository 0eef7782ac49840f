/** @import { Camera } from "./camera.js" */
/** @import { Cursor } from "./cursor.js" */
/** @import { Palette } from "./palette.js" */

/** @type {Record<string, [number, number] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Handles the shortcuts that the page's help lists. A focused control keeps the keys it uses.
 * @param {HTMLElement} surface
 * @param {object} page
 * @param {Camera} page.camera
 * @param {Cursor} page.cursor
 * @param {Palette} page.palette
 * @param {() => void} page.onMove Called when a key has moved the cursor.
 * @param {() => void} page.onEnter Called with the cursor in sight.
 * @param {Record<string, () => void>} page.keys Further shortcuts, in lower case.
 */
export function bindKeyboard(surface, { camera, cursor, palette, onMove, onEnter, keys }) {
  /** @type {Record<string, (() => void) | undefined>} */
  const shortcuts = {
    ...keys,
    "+": () => camera.step(1, cursor.anchor),
    "=": () => camera.step(1, cursor.anchor),
    "-": () => camera.step(-1, cursor.anchor),
    home: () => camera.fit(),
    "[": () => palette.cycle(-1),
    "]": () => palette.cycle(1),
  };

  /**
   * @param {number} dx
   * @param {number} dy
   */
  function move(dx, dy) {
    cursor.moveBy(dx, dy);
    onMove();
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {boolean} Whether the key was used.
   */
  function handle({ key, target, shiftKey, repeat }) {
    const arrow = ARROWS[key];
    if (arrow) {
      if (target instanceof HTMLInputElement) return false;
      const stride = shiftKey ? 10 : 1;
      move(arrow[0] * stride, arrow[1] * stride);
      surface.focus();
      return true;
    }
    if (key === "Enter" || key === " ") {
      if (target !== surface && target !== document.body) return false;
      if (repeat) return true;
      // Never place a pixel that is out of sight. The first press only brings the cursor into view.
      if (cursor.pixel && camera.shows(cursor.pixel)) onEnter();
      else move(0, 0);
      return true;
    }
    const shortcut = shortcuts[key.toLowerCase()];
    shortcut?.();
    return shortcut !== undefined || palette.selectByKey(key);
  }

  // The cursor is the board's focus ring.
  surface.addEventListener("focus", () => {
    if (!cursor.pixel && surface.matches(":focus-visible")) move(0, 0);
  });

  document.addEventListener("keydown", (event) => {
    // Many layouts need AltGr or Option to type a bracket.
    const bracket = event.altKey && (event.key === "[" || event.key === "]");
    if ((event.ctrlKey || event.metaKey || event.altKey) && !bracket) return;
    if (document.body.dataset.canvas !== "ready") return;
    if (keepsKey(event)) return;
    const used = handle(event);
    if (used) event.preventDefault();
  });
}

/** @param {KeyboardEvent} event */
function keepsKey({ target, key }) {
  if (!(target instanceof Element)) return false;
  if (target.closest("dialog")) return true;
  return key !== "Escape" && target.matches("input:not([type=radio]), select, .card, .card *");
}
