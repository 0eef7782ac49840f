import { byId, setText } from "../lib/dom.js";
import { UNKNOWN_COLOR } from "./bitmap.js";
import { clamp } from "./camera.js";
import { colorName } from "./config.js";
import { snap } from "./renderer.js";

/** @import { Board, Point } from "./board.js" */
/** @import { Camera } from "./camera.js" */

/** The reticle's smallest side, in CSS pixels, so that it can be found at any zoom. */
const MIN_RETICLE = 7;
/** The sheet is cut off this far outside the window, so it never becomes a huge layer. */
const BLEED = 64;

/** What is shown around the picture: its shadow, the cursor, coordinates and the zoom level. */
export class Hud {
  #board;
  #camera;
  #palette;
  #sheet = byId("sheet", HTMLElement);
  #reticle = byId("reticle", HTMLElement);
  #chip = byId("cursor-color", HTMLElement);
  #position = byId("cursor-position", HTMLElement);
  #detail = byId("cursor-detail", HTMLElement);
  #zoom = byId("zoom-level", HTMLElement);

  /**
   * @param {Board} board
   * @param {Camera} camera
   * @param {string[]} palette
   */
  constructor(board, camera, palette) {
    this.#board = board;
    this.#camera = camera;
    this.#palette = palette;
  }

  /**
   * @param {Point | null} pixel Where the cursor is.
   * @param {number} brush The chosen colour.
   */
  draw(pixel, brush) {
    const { zoom } = this.#camera;
    setText(this.#zoom, `${Number(zoom.toPrecision(2))}×`);
    this.#drawSheet();
    this.#drawReadout(pixel);
    this.#reticle.hidden = !pixel;
    if (pixel) this.#drawReticle(pixel, brush);
  }

  #drawSheet() {
    const [x, y, width, height] = this.#box({ x: 0, y: 0 }, this.#board.width, this.#board.height);
    const [left, right] = [x, x + width].map((n) => clamp(n, -BLEED, innerWidth + BLEED));
    const [top, bottom] = [y, y + height].map((n) => clamp(n, -BLEED, innerHeight + BLEED));
    position(this.#sheet, left, top, right - left, bottom - top);
  }

  /**
   * @param {Point} pixel
   * @param {number} brush
   */
  #drawReticle(pixel, brush) {
    const [x, y, width, height] = this.#box(pixel, 1, 1);
    const pad = Math.max(0, Math.round((MIN_RETICLE - width) / 2));
    position(this.#reticle, x - pad, y - pad, width + 2 * pad, height + 2 * pad);
    this.#reticle.style.setProperty("--color", this.#palette[brush]);
  }

  /** @param {Point | null} pixel */
  #drawReadout(pixel) {
    this.#chip.hidden = !pixel;
    if (!pixel) {
      setText(this.#position, "");
      setText(this.#detail, "Pick a colour, then a pixel");
      return;
    }
    const stored = this.#board.get(this.#board.indexOf(pixel));
    const color = this.#palette[stored];
    this.#chip.style.setProperty("--color", color ?? UNKNOWN_COLOR);
    setText(this.#position, `${pixel.x}, ${pixel.y}`);
    setText(this.#detail, color ? colorName(color) : `Colour ${stored}`);
  }

  /**
   * Returns where a block of pixels is drawn, in CSS pixels.
   * @param {Point} corner
   * @param {number} width
   * @param {number} height
   */
  #box(corner, width, height) {
    return snap(this.#camera.deviceRect(corner, width, height)).map((n) => n / this.#camera.ratio);
  }
}

/**
 * @param {HTMLElement} element
 * @param {number} left
 * @param {number} top
 * @param {number} width
 * @param {number} height
 */
function position({ style }, left, top, width, height) {
  style.translate = `${left}px ${top}px`;
  style.width = `${width}px`;
  style.height = `${height}px`;
}
