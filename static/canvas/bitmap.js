/** @import { Board } from "./board.js" */

const TILE = 64;

/** The board as an image, with one pixel per field. Only changed tiles are decoded again. */
export class Bitmap {
  #board;
  #context;
  #columns = 1;
  #colors = new Uint32Array();
  #tile = new ImageData(TILE, TILE);
  /** @type {Set<number>} */
  #dirty = new Set();

  /**
   * @param {Board} board
   * @param {() => void} onChange Called when the image must be drawn again.
   */
  constructor(board, onChange) {
    const canvas = document.createElement("canvas");
    this.#context = context2d(canvas);
    this.#board = board;
    board.subscribe((from, to) => {
      this.#mark(from, to);
      onChange();
    });
    // The browser may throw the image away under memory pressure.
    canvas.addEventListener("contextrestored", () => {
      this.#mark(0, board.width * board.height);
      onChange();
    });
  }

  get board() {
    return this.#board;
  }

  /**
   * Sets the colours, and takes the board's present shape.
   * @param {string[]} palette As #RRGGBB or #RRGGBBAA.
   * @param {string} unknown For an index past the palette.
   */
  configure(palette, unknown) {
    const { width, height, bits } = this.#board;
    Object.assign(this.#context.canvas, { width, height });
    this.#columns = Math.ceil(width / TILE);
    this.#colors = colorTable(Array.from({ length: 1 << bits }, (_, i) => palette[i] ?? unknown));
    this.#dirty.clear();
    this.#mark(0, width * height);
  }

  /** Returns the image, up to date. It is transparent until it is configured. */
  current() {
    for (const tile of this.#dirty) this.#decode(tile);
    this.#dirty.clear();
    return this.#context.canvas;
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
 * @param {string[]} colors
 */
function colorTable(colors) {
  const view = new DataView(new ArrayBuffer(colors.length * 4));
  for (const [i, color] of colors.entries()) {
    view.setUint32(i * 4, Number.parseInt(color.slice(1).padEnd(8, "f"), 16));
  }
  return new Uint32Array(view.buffer);
}
