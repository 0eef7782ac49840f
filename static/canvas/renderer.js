import { context2d } from "./bitmap.js";
import { clamp } from "./camera.js";

/** @import { Bitmap } from "./bitmap.js" */
/** @import { Board, Point } from "./board.js" */
/** @import { Camera, Rect } from "./camera.js" */

/**
 * An image that is drawn over the board, with one image pixel per board pixel.
 * @typedef {Point & {image: HTMLCanvasElement | ImageBitmap, opacity: number}} Layer
 *
 * @typedef {object} Scene
 * @property {Bitmap} picture
 * @property {{pixel: Point, color: string}[]} pending
 * @property {(Layer | null)[]} layers From the bottom up.
 * @property {boolean} grid
 */

/** Below this zoom, grid lines would hide the picture. */
export const GRID_ZOOM = 6;

/** Draws the visible part of the board on a window-sized canvas. CSS scaling would blur it. */
export class Renderer {
  #context;
  #camera;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Camera} camera
   */
  constructor(canvas, camera) {
    this.#context = context2d(canvas);
    this.#camera = camera;
  }

  /** @param {Scene} scene */
  draw({ picture, pending, layers, grid }) {
    const context = this.#context;
    context.clearRect(0, 0, context.canvas.width, context.canvas.height);
    // When board pixels are smaller than device pixels, they are averaged so that none vanishes.
    context.imageSmoothingEnabled = this.#camera.scale < 0.999;
    context.imageSmoothingQuality = "high";

    this.#drawLayer({ image: picture.current(), x: 0, y: 0, opacity: 1 });
    for (const { pixel, color } of pending) {
      context.fillStyle = color;
      context.fillRect(...snap(this.#camera.deviceRect(pixel)));
    }
    for (const layer of layers) if (layer) this.#drawLayer(layer);
    if (grid && this.#camera.zoom >= GRID_ZOOM) this.#drawGrid(picture.board);
  }

  /** @param {Layer} layer */
  #drawLayer(layer) {
    const { x, y, columns, rows, to } = this.#visible(layer, layer.image);
    const context = this.#context;
    context.globalAlpha = layer.opacity;
    context.drawImage(layer.image, x, y, columns, rows, to.left, to.top, to.width, to.height);
    context.globalAlpha = 1;
  }

  /** @param {Board} board */
  #drawGrid(board) {
    const { columns, rows, to } = this.#visible({ x: 0, y: 0 }, board);
    const [left, top, width, height] = snap(to);
    const { scale } = this.#camera;
    const lines = new Path2D();
    for (let i = 1; i < columns; i++) lines.rect(Math.round(to.left + i * scale), top, 1, height);
    for (let i = 1; i < rows; i++) lines.rect(left, Math.round(to.top + i * scale), width, 1);
    this.#context.fillStyle = "rgb(110 112 124 / 45%)";
    this.#context.fill(lines);
  }

  /**
   * Returns the part of a block of pixels that is in the window, and where it is drawn.
   * @param {Point} corner
   * @param {{width: number, height: number}} size
   */
  #visible(corner, size) {
    const camera = this.#camera;
    const { width, height } = this.#context.canvas;
    const { left, top } = camera.deviceRect(corner);
    const [x, columns] = visibleSpan(left, width, camera.scale, size.width);
    const [y, rows] = visibleSpan(top, height, camera.scale, size.height);
    const to = camera.deviceRect({ x: corner.x + x, y: corner.y + y }, columns, rows);
    return { x, y, columns, rows, to };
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
