/** @import { Board } from "./board.js" */
/** @import { Camera } from "./camera.js" */

/** From this zoom on, a changed pixel is easy to see unaided. */
const MAX_ZOOM = 4;
/** A change to more pixels in a row than this is an upload, and gets no ring. */
const MAX_RUN = 16;
const MAX_RIPPLES = 4;
const RIPPLE_MS = 1100;

/** Rings that point out single changes while pixels are too small to notice. */
export class Ripples {
  #layer;

  /**
   * @param {HTMLElement} layer
   * @param {Board} board
   * @param {Camera} camera
   */
  constructor(layer, board, camera) {
    this.#layer = layer;
    board.subscribe((from, to) => {
      if (to - from > MAX_RUN || layer.childElementCount >= MAX_RIPPLES) return;
      if (camera.zoom >= MAX_ZOOM || document.hidden) return;
      const { x, y } = camera.pointOf(board.pixelOf(from));
      const ring = document.createElement("div");
      ring.className = "ripple";
      ring.style.translate = `${x}px ${y}px`;
      ring.style.animationDuration = `${RIPPLE_MS}ms`;
      layer.append(ring);
      setTimeout(() => ring.remove(), RIPPLE_MS);
    });
  }

  /** Removes the rings, which mark the wrong place once the view has moved. */
  clear() {
    this.#layer.replaceChildren();
  }
}
