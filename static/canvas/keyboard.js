/** @import { Camera } from "./camera.js" */
/** @import { Cursor } from "./cursor.js" */
/** @import { Palette } from "./palette.js" */

/** @type {Record<string, [number, number] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Handles the shortcuts that the page's help lists. A focused control keeps the keys it uses.
 * @param {HTMLElement} surface
 * @param {{camera: Camera, cursor: Cursor, palette: Palette, place: () => void}} page
 */
export function bindKeyboard(surface, { camera, cursor, palette, place }) {
  /** @type {Record<string, (() => void) | undefined>} */
  const shortcuts = {
    "+": () => camera.step(1, cursor.anchor),
    "=": () => camera.step(1, cursor.anchor),
    "-": () => camera.step(-1, cursor.anchor),
    Home: () => camera.fit(),
    "[": () => palette.cycle(-1),
    "]": () => palette.cycle(1),
  };

  /**
   * @param {KeyboardEvent} event
   * @returns {boolean} Whether the key was used.
   */
  function handle({ key, target, shiftKey, repeat }) {
    const arrow = ARROWS[key];
    if (arrow) {
      if (target instanceof HTMLInputElement) return false;
      const stride = shiftKey ? 10 : 1;
      cursor.moveBy(arrow[0] * stride, arrow[1] * stride);
      surface.focus();
      return true;
    }
    if (key === "Enter" || key === " ") {
      if (target !== surface && target !== document.body) return false;
      if (repeat) return true;
      // Never place out of sight: the first press only brings the cursor back.
      if (cursor.pixel && camera.shows(cursor.pixel)) place();
      else cursor.moveBy(0, 0);
      return true;
    }
    const shortcut = shortcuts[key];
    shortcut?.();
    return shortcut !== undefined || palette.selectByKey(key);
  }

  // The cursor is the board's focus ring.
  surface.addEventListener("focus", () => {
    if (!cursor.pixel && surface.matches(":focus-visible")) cursor.moveBy(0, 0);
  });

  document.addEventListener("keydown", (event) => {
    // Many layouts need AltGr or Option to type a bracket.
    const bracket = event.altKey && (event.key === "[" || event.key === "]");
    if ((event.ctrlKey || event.metaKey || event.altKey) && !bracket) return;
    if (!isTextField(event.target) && handle(event)) event.preventDefault();
  });
}

/** @param {EventTarget | null} target */
function isTextField(target) {
  return target instanceof Element && target.matches("input:not([type=radio]), textarea, select");
}
