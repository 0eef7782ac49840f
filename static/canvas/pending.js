/** @import { Board, Point } from "./board.js" */

/**
 * @typedef {object} Placement
 * @property {number} color
 * @property {boolean} accepted The server has stored it.
 * @property {boolean} touched The board's pixel was written since it was made.
 */

/** How long an accepted pixel stays pending if the change stream does not show it. */
const CONFIRM_TIMEOUT_MS = 1000;

/**
 * This visitor's pixels on their way to the server. They are drawn over the board and
 * never written into it, so removing one always reveals what the server has.
 */
export class PendingPixels {
  #board;
  #send;
  #onChange;
  /** @type {Map<number, Placement>} */
  #shown = new Map();
  /**
   * The last request for each pixel; the next one waits for it, to keep their order.
   * @type {Map<number, Promise<void>>}
   */
  #requests = new Map();

  /**
   * @param {Board} board
   * @param {(pixel: Point, color: number) => Promise<void>} send
   * @param {() => void} onChange
   */
  constructor(board, send, onChange) {
    this.#board = board;
    this.#send = send;
    this.#onChange = onChange;
    board.subscribe((from, to) => {
      for (const [index, placement] of this.#shown) {
        if (index < from || index >= to) continue;
        placement.touched = true;
        if (placement.accepted || board.get(index) === placement.color)
          this.#drop(index, placement);
      }
    });
  }

  /** @returns {ReadonlyMap<number, {color: number}>} By pixel index. */
  get shown() {
    return this.#shown;
  }

  /** Forgets every pending pixel. Use it when the board is reshaped, which changes the indexes. */
  clear() {
    this.#shown.clear();
  }

  /**
   * Shows a pixel at once and sends it. If that fails, the pixel reverts and this rejects.
   * @param {number} index
   * @param {number} color
   */
  async place(index, color) {
    const placement = { color, accepted: false, touched: false };
    this.#shown.set(index, placement);
    this.#onChange();

    // The board may have grown by the time that a queued pixel is sent.
    const pixel = this.#board.pixelOf(index);
    const send = () => this.#send(pixel, color);
    const request = this.#requests.get(index)?.then(send, send) ?? send();
    this.#requests.set(index, request);
    try {
      await request;
    } catch (error) {
      this.#drop(index, placement);
      throw error;
    } finally {
      if (this.#requests.get(index) === request) this.#requests.delete(index);
    }

    // The server merges changes, so a pixel that someone else has overwritten may never arrive
    // in our colour. Any change to that pixel therefore ends its pending state.
    placement.accepted = true;
    if (placement.touched || this.#board.get(index) === color) this.#drop(index, placement);
    else setTimeout(() => this.#drop(index, placement), CONFIRM_TIMEOUT_MS);
  }

  /**
   * @param {number} index
   * @param {Placement} placement
   */
  #drop(index, placement) {
    if (this.#shown.get(index) !== placement) return;
    this.#shown.delete(index);
    this.#onChange();
  }
}
