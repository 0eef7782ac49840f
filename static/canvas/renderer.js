import { Bitmap, context2d } from "./bitmap.js";
import { clamp } from "./camera.js";

/** @import { Board } from "./board.js" */
/** @import { Camera, Rect } from "./camera.js" */

/** Draws the visible part of the board on a window-sized canvas. CSS scaling would blur it. */
export class Renderer {
  #context;
  #board;
  #palette;
  #bitmap;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Board} board
   * @param {string[]} palette
   * @param {() => void} onLost Called when the browser has cleared the picture.
   */
  constructor(canvas, board, palette, onLost) {
    this.#context = context2d(canvas);
    this.#board = board;
    this.#palette = palette;
    this.#bitmap = new Bitmap(board, palette);
    this.#bitmap.onRestored(onLost);
    canvas.addEventListener("contextrestored", onLost);
  }

  /**
   * @param {Camera} camera
   * @param {ReadonlyMap<number, {color: number}>} overlay Pixels to draw on top, by index.
   */
  draw(camera, overlay) {
    const context = this.#context;
    const { width, height } = context.canvas;
    context.clearRect(0, 0, width, height);

    const whole = camera.deviceRect({ x: 0, y: 0 });
    const [x, columns] = visibleSpan(whole.left, width, camera.scale, this.#board.width);
    const [y, rows] = visibleSpan(whole.top, height, camera.scale, this.#board.height);
    const to = camera.deviceRect({ x, y }, columns, rows);
    // Below one device pixel each, pixels are averaged so that none drops out.
    context.imageSmoothingEnabled = camera.scale < 0.999;
    context.imageSmoothingQuality = "high";
    const image = this.#bitmap.current();
    context.drawImage(image, x, y, columns, rows, to.left, to.top, to.width, to.height);

    for (const [index, { color }] of overlay) {
      context.fillStyle = this.#palette[color];
      context.fillRect(...snap(camera.deviceRect(this.#board.pixelOf(index))));
    }
  }
}

/**
 * Returns the first visible pixel along one axis, and how many are visible.
 * @param {number} origin Where pixel 0 starts, in device pixels.
 * @param {number} extent The canvas's size.
 * @param {number} scale
 * @param {number} pixels The board's size.
 */
function visibleSpan(origin, extent, scale, pixels) {
  const first = clamp(Math.floor(-origin / scale), 0, pixels);
  return [first, clamp(Math.ceil((extent - origin) / scale), 0, pixels) - first];
}

/**
 * Returns the whole device pixels that a rectangle covers, at least one.
 * @param {Rect} rect
 * @returns {[left: number, top: number, width: number, height: number]}
 */
export function snap({ left, top, width, height }) {
  const x = Math.round(left);
  const y = Math.round(top);
  return [
    x,
    y,
    Math.max(1, Math.round(left + width) - x),
    Math.max(1, Math.round(top + height) - y),
  ];
}
