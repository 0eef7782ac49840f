/** @import { Board } from "./board.js" */

const TILE = 64;

/** How a stored index with no palette entry is drawn. */
export const UNKNOWN_COLOR = "#000000";

/** The board as an image, one image pixel to a field. Only changed tiles are decoded again. */
export class Bitmap {
  #board;
  #context;
  #columns;
  #colors;
  #tile = new ImageData(TILE, TILE);
  /** @type {Set<number>} */
  #dirty = new Set();

  /**
   * @param {Board} board
   * @param {string[]} palette
   */
  constructor(board, palette) {
    const canvas = document.createElement("canvas");
    canvas.width = board.width;
    canvas.height = board.height;
    this.#context = context2d(canvas);
    this.#board = board;
    this.#columns = Math.ceil(board.width / TILE);
    this.#colors = colorTable(palette, 1 << board.bits);
    board.subscribe((from, to) => this.#mark(from, to));
  }

  /** Returns the image, up to date. It is transparent until the board is loaded. */
  current() {
    for (const tile of this.#dirty) this.#decode(tile);
    this.#dirty.clear();
    return this.#context.canvas;
  }

  /**
   * Calls listener when the browser has thrown the image away, as it may under memory
   * pressure, and it is ready to be drawn again.
   * @param {() => void} listener
   */
  onRestored(listener) {
    this.#context.canvas.addEventListener("contextrestored", () => {
      this.#mark(0, this.#board.width * this.#board.height);
      listener();
    });
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  #mark(from, to) {
    const first = this.#board.pixelOf(from);
    const last = this.#board.pixelOf(to - 1);
    const [left, right] = first.y === last.y ? [first.x, last.x] : [0, this.#board.width - 1];
    for (let row = Math.floor(first.y / TILE); row * TILE <= last.y; row++) {
      for (let column = Math.floor(left / TILE); column * TILE <= right; column++) {
        this.#dirty.add(row * this.#columns + column);
      }
    }
  }

  /** @param {number} tile */
  #decode(tile) {
    const board = this.#board;
    const left = (tile % this.#columns) * TILE;
    const top = Math.floor(tile / this.#columns) * TILE;
    const width = Math.min(TILE, board.width - left);
    const height = Math.min(TILE, board.height - top);
    const out = new Uint32Array(this.#tile.data.buffer);
    for (let y = 0; y < height; y++) {
      const start = (top + y) * board.width + left;
      for (let x = 0; x < width; x++) out[y * TILE + x] = this.#colors[board.get(start + x)];
    }
    this.#context.putImageData(this.#tile, left, top, 0, 0, width, height);
  }
}

/** @param {HTMLCanvasElement} canvas */
export function context2d(canvas) {
  const context = canvas.getContext("2d");
  if (!context) throw new Error("this browser cannot draw on a canvas");
  return context;
}

/**
 * Returns each index's RGBA bytes as one word.
 * @param {string[]} palette
 * @param {number} size
 */
function colorTable(palette, size) {
  const view = new DataView(new ArrayBuffer(size * 4));
  for (let i = 0; i < size; i++) {
    view.setUint32(i * 4, Number.parseInt(`${(palette[i] ?? UNKNOWN_COLOR).slice(1)}ff`, 16));
  }
  return new Uint32Array(view.buffer);
}
