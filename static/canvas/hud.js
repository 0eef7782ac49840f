import { byId, setText } from "../lib/dom.js";
import { clamp } from "./camera.js";
import { snap } from "./renderer.js";

/** @import { Board, Point } from "./board.js" */
/** @import { Camera } from "./camera.js" */

/** @typedef {Point & {width: number, height: number}} Area */

/** The reticle's smallest side, in CSS pixels, so that it can be found at any zoom. */
const MIN_RETICLE = 7;
/** A frame is clipped this far outside the window, so that the browser never draws a huge layer. */
const CLIP_MARGIN = 64;

/** What is shown around the picture: its shadow, the cursor, coordinates and the zoom level. */
export class Hud {
  #board;
  #camera;
  #sheet = byId("sheet", HTMLElement);
  #reticle = byId("reticle", HTMLElement);
  #marquee = byId("marquee", HTMLElement);
  #chip = byId("cursor-color", HTMLElement);
  #position = byId("cursor-position", HTMLElement);
  #detail = byId("cursor-detail", HTMLElement);
  #zoom = byId("zoom-level", HTMLElement);

  /**
   * @param {Board} board
   * @param {Camera} camera
   */
  constructor(board, camera) {
    this.#board = board;
    this.#camera = camera;
  }

  /**
   * @param {object} state
   * @param {{pixel: Point, color: string, name: string} | null} state.aim What the cursor is on.
   * @param {string} state.brush The chosen colour.
   * @param {string} state.hint What a click would do, if that needs saying.
   * @param {Area | null} state.marked
   */
  draw({ aim, brush, hint, marked }) {
    setText(this.#zoom, `${Number(this.#camera.zoom.toPrecision(2))}×`);
    this.#frame(this.#sheet, { x: 0, y: 0, width: this.#board.width, height: this.#board.height });
    this.#marquee.hidden = !marked;
    if (marked) this.#frame(this.#marquee, marked);

    setText(this.#position, aim ? `${aim.pixel.x}, ${aim.pixel.y}` : "");
    setText(this.#detail, hint || (aim?.name ?? "Pick a colour, then a pixel"));
    this.#chip.hidden = !aim;
    this.#reticle.hidden = !aim;
    if (!aim) return;
    this.#chip.style.setProperty("--color", aim.color);
    const [x, y, width, height] = this.#box(aim.pixel, 1, 1);
    const pad = Math.max(0, Math.round((MIN_RETICLE - width) / 2));
    position(this.#reticle, x - pad, y - pad, width + 2 * pad, height + 2 * pad);
    this.#reticle.style.setProperty("--color", brush);
  }

  /**
   * @param {HTMLElement} element
   * @param {Area} area
   */
  #frame(element, area) {
    const [x, y, width, height] = this.#box(area, area.width, area.height);
    const [left, right] = [x, x + width].map((n) =>
      clamp(n, -CLIP_MARGIN, innerWidth + CLIP_MARGIN),
    );
    const [top, bottom] = [y, y + height].map((n) =>
      clamp(n, -CLIP_MARGIN, innerHeight + CLIP_MARGIN),
    );
    position(element, left, top, right - left, bottom - top);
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
