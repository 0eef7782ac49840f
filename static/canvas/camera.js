/** @import { Point } from "./board.js" */

/** @typedef {{left: number, top: number, width: number, height: number}} Rect */

/**
 * The part of the window that the controls leave free, as margins.
 * @typedef {{top: number, side: number, bottom: number}} Insets
 */

const MAX_ZOOM = 64;

/**
 * Maps between the window and the board. Window points are in CSS pixels. Drawing and hit
 * testing use the same mapping in device pixels, so they always agree.
 */
export class Camera {
  #board;
  #onChange;
  #width = 1;
  #height = 1;
  /** @type {Insets} */
  #insets = { top: 0, side: 0, bottom: 0 };
  /** Where the board's top left corner is in the window. */
  #origin = { x: 0, y: 0 };
  #zoom = 1;
  #ratio = 1;
  /** While true, the board is fitted again whenever the window changes. */
  #fitted = true;

  /**
   * @param {{width: number, height: number}} board
   * @param {() => void} onChange
   */
  constructor(board, onChange) {
    this.#board = board;
    this.#onChange = onChange;
  }

  /** The number of CSS pixels per board pixel. */
  get zoom() {
    return this.#zoom;
  }

  /** The number of device pixels per CSS pixel. */
  get ratio() {
    return this.#ratio;
  }

  /** The number of device pixels per board pixel. */
  get scale() {
    return this.#zoom * this.#ratio;
  }

  /** The middle of the free part of the window. */
  get center() {
    return { x: this.#width / 2, y: (this.#insets.top + this.#height - this.#insets.bottom) / 2 };
  }

  /** The board point in the middle and the zoom, or null while the whole board is fitted. */
  get view() {
    if (this.#fitted) return null;
    const { x, y } = this.center;
    const zoom = this.#zoom;
    return { x: (x - this.#origin.x) / zoom - 0.5, y: (y - this.#origin.y) / zoom - 0.5, zoom };
  }

  /** @param {Point & {zoom: number}} view */
  lookAt({ x, y, zoom }) {
    const { center } = this;
    this.zoomBy(zoom / this.#zoom, center);
    this.#moveTo(center.x - (x + 0.5) * this.#zoom, center.y - (y + 0.5) * this.#zoom);
  }

  /**
   * @param {number} width
   * @param {number} height
   * @param {number} ratio
   * @param {Insets} insets
   */
  resize(width, height, ratio, insets) {
    const before = this.center;
    this.#width = width;
    this.#height = height;
    this.#ratio = ratio;
    this.#insets = insets;
    if (this.#fitted) this.fit();
    else this.panBy(this.center.x - before.x, this.center.y - before.y);
  }

  /** Shows the whole board. */
  fit() {
    const { x, y } = this.center;
    this.#zoom = this.#fittingZoom();
    this.#moveTo(
      x - (this.#board.width * this.#zoom) / 2,
      y - (this.#board.height * this.#zoom) / 2,
    );
    this.#fitted = true;
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  panBy(dx, dy) {
    this.#moveTo(this.#origin.x + dx, this.#origin.y + dy);
  }

  /**
   * Zooms, keeping what is under anchor in place.
   * @param {number} factor
   * @param {Point} anchor
   */
  zoomBy(factor, anchor) {
    const zoom = clamp(this.#zoom * factor, Math.min(1, this.#fittingZoom() / 2), MAX_ZOOM);
    const growth = zoom / this.#zoom;
    this.#zoom = zoom;
    this.#moveTo(
      anchor.x - (anchor.x - this.#origin.x) * growth,
      anchor.y - (anchor.y - this.#origin.y) * growth,
    );
  }

  /**
   * Zooms in or out to about the next power of two, at which every board pixel covers the same
   * whole number of device pixels.
   * @param {1 | -1} direction
   * @param {Point} anchor
   */
  step(direction, anchor) {
    const scale = 2 ** (Math.round(Math.log2(this.#zoom)) + direction) * this.#ratio;
    this.zoomBy((scale > 2 ? Math.round(scale) : scale) / this.scale, anchor);
  }

  /**
   * Reports whether any of a pixel is in the window.
   * @param {Point} pixel
   */
  shows(pixel) {
    const { x, y } = this.pointOf(pixel);
    const half = this.#zoom / 2;
    return x > -half && x < this.#width + half && y > -half && y < this.#height + half;
  }

  /**
   * Pans just enough to bring a pixel into the free part of the window.
   * @param {Point} pixel
   */
  reveal(pixel) {
    const { x, y } = this.pointOf(pixel);
    const { top, side, bottom } = this.#insets;
    const half = this.#zoom / 2;
    const dx = clamp(x, side + half, this.#width - side - half) - x;
    const dy = clamp(y, top + half, this.#height - bottom - half) - y;
    if (Math.abs(dx) >= 1 || Math.abs(dy) >= 1) this.panBy(dx, dy);
  }

  /**
   * Returns the pixel drawn under a window point. It may be off the board.
   * @param {Point} point
   * @returns {Point}
   */
  pixelAt({ x, y }) {
    const { left, top } = this.deviceRect({ x: 0, y: 0 });
    return {
      x: Math.floor((Math.floor(x * this.#ratio) + 0.5 - left) / this.scale),
      y: Math.floor((Math.floor(y * this.#ratio) + 0.5 - top) / this.scale),
    };
  }

  /**
   * Returns the window point in the middle of a pixel.
   * @param {Point} pixel
   * @returns {Point}
   */
  pointOf({ x, y }) {
    return {
      x: this.#origin.x + (x + 0.5) * this.#zoom,
      y: this.#origin.y + (y + 0.5) * this.#zoom,
    };
  }

  /**
   * Returns where a block of pixels is drawn, in device pixels.
   * @param {Point} corner
   * @returns {Rect}
   */
  deviceRect({ x, y }, width = 1, height = 1) {
    return {
      left: Math.round(this.#origin.x * this.#ratio) + x * this.scale,
      top: Math.round(this.#origin.y * this.#ratio) + y * this.scale,
      width: width * this.scale,
      height: height * this.scale,
    };
  }

  #fittingZoom() {
    const { top, side, bottom } = this.#insets;
    const zoom = Math.min(
      Math.max(1, this.#width - 2 * side) / this.#board.width,
      Math.max(1, this.#height - top - bottom) / this.#board.height,
      MAX_ZOOM,
    );
    // Accept a slightly smaller board if each pixel then covers a whole number of device pixels.
    const whole = Math.floor(zoom * this.#ratio) / this.#ratio;
    return whole > zoom * 0.85 ? whole : zoom;
  }

  /**
   * Moves the board, but never so far that one of its edges passes the middle of the window.
   * @param {number} x
   * @param {number} y
   */
  #moveTo(x, y) {
    const { center } = this;
    this.#origin = {
      x: clamp(x, center.x - this.#board.width * this.#zoom, center.x),
      y: clamp(y, center.y - this.#board.height * this.#zoom, center.y),
    };
    this.#fitted = false;
    this.#onChange();
  }
}

/**
 * @param {number} n
 * @param {number} min
 * @param {number} max
 */
export function clamp(n, min, max) {
  return Math.max(min, Math.min(max, n));
}
