import { announce } from "../lib/announce.js";

/** @import { Point } from "./board.js" */

/**
 * Lets a panel ask for a pixel. The next click, tap or Enter then picks one, and places nothing.
 */
export class Picker {
  #surface;
  #onChange;
  /** @type {{prompt: string, preview: (pixel: Point) => void, end: (pixel: Point | null) => void} | null} */
  #request = null;

  /**
   * @param {HTMLElement} surface
   * @param {() => void} onChange
   */
  constructor(surface, onChange) {
    this.#surface = surface;
    this.#onChange = onChange;
  }

  /** The prompt to show while a pixel is being picked. It is empty at other times. */
  get prompt() {
    return this.#request?.prompt ?? "";
  }

  /**
   * @param {string} prompt
   * @param {(pixel: Point) => void} preview Called as the cursor moves.
   * @returns {Promise<Point | null>} Null if the visitor gave up.
   */
  pick(prompt, preview) {
    this.finish(null);
    this.#surface.focus();
    announce(prompt);
    this.#onChange();
    return new Promise((end) => {
      this.#request = { prompt, preview, end };
    });
  }

  /** @param {Point} pixel */
  hover(pixel) {
    this.#request?.preview(pixel);
  }

  /**
   * @param {Point | null} pixel
   * @returns {boolean} Whether one was wanted.
   */
  finish(pixel) {
    const request = this.#request;
    if (!request) return false;
    this.#request = null;
    request.end(pixel);
    this.#onChange();
    return true;
  }
}
