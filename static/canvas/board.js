/** @import { Patch } from "../lib/live.js" */

/** @typedef {{x: number, y: number}} Point */

/** @typedef {{width: number, height: number, bits: number}} Shape */

export const MAX_SIDE = 4096;

/**
 * The server's bytes, read as rows of unsigned fields. Only the server changes it.
 * Bytes that the key lacks are zeros, and bytes past the last pixel are dropped.
 */
export class Board {
  width = 0;
  height = 0;
  bits = 0;
  byteLength = 0;
  /** Has a spare zero at the end, so that every field can be read from two bytes. */
  #bytes = new Uint8Array(1);
  /** Every byte from here on is zero. */
  #length = 0;
  /** @type {((from: number, to: number) => void)[]} */
  #listeners = [];

  /** @param {Shape} shape */
  constructor(shape = { width: 1, height: 1, bits: 1 }) {
    this.reshape(shape);
  }

  /**
   * Clears the board and gives it a new shape. The caller must then call load, which notifies the
   * listeners.
   * @param {Shape} shape
   */
  reshape({ width, height, bits }) {
    if (!within(width, MAX_SIDE) || !within(height, MAX_SIDE) || !within(bits, 8)) {
      throw new RangeError(
        `a board has sides of 1 to ${MAX_SIDE} and 1 to 8 bits a pixel, not ${width}×${height} with ${bits}`,
      );
    }
    this.width = width;
    this.height = height;
    this.bits = bits;
    this.byteLength = Math.ceil((width * height * bits) / 8);
    this.#bytes = new Uint8Array(this.byteLength + 1);
    this.#length = 0;
  }

  /** @param {Point} pixel */
  contains({ x, y }) {
    return x >= 0 && x < this.width && y >= 0 && y < this.height;
  }

  /** @param {Point} pixel */
  indexOf({ x, y }) {
    return y * this.width + x;
  }

  /**
   * @param {number} index
   * @returns {Point}
   */
  pixelOf(index) {
    return { x: index % this.width, y: Math.floor(index / this.width) };
  }

  /**
   * Returns a pixel's colour: the field at `#index`, most significant bit first.
   * @param {number} index
   */
  get(index) {
    const bit = index * this.bits;
    const pair = (this.#bytes[bit >> 3] << 8) | this.#bytes[(bit >> 3) + 1];
    return (pair >> (16 - this.bits - (bit & 7))) & ((1 << this.bits) - 1);
  }

  /**
   * Calls listener after each write, with the indexes [from, to) of the pixels it touched.
   * @param {(from: number, to: number) => void} listener
   */
  subscribe(listener) {
    this.#listeners.push(listener);
  }

  /** @param {Uint8Array} bytes The key's whole value. */
  load(bytes) {
    this.#length = Math.min(bytes.length, this.byteLength);
    this.#bytes.fill(0).set(bytes.subarray(0, this.#length));
    this.#announce(0, this.byteLength);
  }

  /**
   * @param {bigint} length The key's new length, which may be far past the last pixel.
   * @param {Patch[]} patches
   */
  apply(length, patches) {
    const before = this.#length;
    this.#length = length < this.byteLength ? Number(length) : this.byteLength;
    this.#bytes.fill(0, this.#length, before);
    const onBoard = patches.filter(({ offset }) => offset < this.#length);
    for (const { offset, bytes } of onBoard) {
      this.#bytes.set(bytes.subarray(0, this.#length - Number(offset)), Number(offset));
    }
    // Listeners are called only after every patch is applied, since a field can span two patches.
    this.#announce(this.#length, before);
    for (const { offset, bytes } of onBoard) {
      this.#announce(Number(offset), Math.min(Number(offset) + bytes.length, this.#length));
    }
  }

  /**
   * @param {number} fromByte
   * @param {number} toByte
   */
  #announce(fromByte, toByte) {
    if (fromByte >= toByte) return;
    const from = Math.floor((fromByte * 8) / this.bits);
    const to = Math.min(Math.ceil((toByte * 8) / this.bits), this.width * this.height);
    for (const listener of this.#listeners) listener(from, to);
  }
}

/**
 * @param {number} n
 * @param {number} max
 */
function within(n, max) {
  return Number.isInteger(n) && n >= 1 && n <= max;
}
