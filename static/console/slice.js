import { call, Problem, request } from "../lib/api.js";
import { LiveKey } from "../lib/live.js";
import { showState, showViewers } from "../lib/presence.js";
import { quote, toArray } from "./bytes.js";
import { commandCall, keyPath, send } from "./calls.js";

/** @import { Patch } from "../lib/live.js" */
/** @import { Bytes } from "./bytes.js" */

/** @typedef {{count: number, stored_bytes?: number, expires_at_ms?: number}} Info */

/** The bytes in view fill eight rows, and the rows are shorter on a phone. */
export const SLICE_BYTES = matchMedia("(max-width: 600px)").matches ? 16 : 32;

/** A live copy of a few bytes of one key. The rest of the key is never downloaded. */
export class Slice {
  /** The bytes in view. Those past the end of the key are zero. */
  bytes = new Uint8Array(SLICE_BYTES);
  /** The bytes as they were before the last change to any of them. */
  before = this.bytes;
  /** The length of the whole key, in bytes. */
  length = 0;
  exists = false;
  loaded = false;
  /** @type {Info | undefined} */
  info;
  #token;
  #onChange;
  #path;
  /** @type {LiveKey | undefined} */
  #live;
  #closed = false;
  #asking = false;
  #stale = false;

  /**
   * @param {Bytes} key
   * @param {number} first The offset of the first byte.
   * @param {string} token
   * @param {() => void} onChange
   */
  constructor(key, first, token, onChange) {
    this.key = key;
    this.first = first;
    this.#token = token;
    this.#onChange = onChange;
    this.#path = keyPath(key);
    if (!this.#path) {
      this.refresh();
      return;
    }
    this.#live = new LiveKey(
      `${this.#path}/watch`,
      {
        prepare: async (cursor, signal) => cursor || this.#download(signal),
        hasSettings: () => true,
        onChange: (length, patches) => this.#patch(length, patches),
        onState: showState,
        onViewers: showViewers,
      },
      token,
    );
  }

  /** The offset of the first bit. */
  get base() {
    return this.first * 8;
  }

  get bits() {
    return bitsOf(this.bytes);
  }

  close() {
    this.#closed = true;
    this.#live?.close();
  }

  /**
   * Fetches the key's info, which the websocket does not carry. Calls that come during a request
   * share one further request.
   */
  async refresh() {
    this.#stale = true;
    if (this.#asking) return;
    this.#asking = true;
    while (this.#stale && !this.#closed) {
      this.#stale = false;
      this.info = await (this.#path ? this.#askInfo() : this.#poll()).catch(() => undefined);
      if (!this.#closed) this.#onChange();
      // Without this pause, a key that changes often would cause a constant stream of requests.
      if (this.#stale) await new Promise((resolve) => window.setTimeout(resolve, 200));
    }
    this.#asking = false;
  }

  /**
   * Returns the offset of the first 1 from a bit on, or -1.
   * @param {number} start
   */
  async findOne(start) {
    return Number(await this.#command("BITPOS", `1 ${start} -1 BIT`));
  }

  async #askInfo() {
    return this.exists ? call("GET", `${this.#path}/info`, { token: this.#token }) : undefined;
  }

  /** Reads a key by commands. This is for a key that no URL can name, which cannot be watched. */
  async #poll() {
    const [range, length, count, expiry] = await Promise.all([
      this.#command("GETRANGE", `${this.first} ${this.first + SLICE_BYTES - 1}`),
      ...["STRLEN", "BITCOUNT", "PEXPIRETIME"].map((name) => this.#command(name)),
    ]).catch((error) => {
      if (!this.#closed) showState("reconnecting");
      throw error;
    });
    if (this.#closed) return undefined;
    const { base64 } = /** @type {{base64: string}} */ (range);
    this.#store(toArray(atob(base64)), Number(length), expiry !== -2n);
    showState("live");
    return { count: Number(count), expires_at_ms: Math.max(0, Number(expiry)) };
  }

  /** @param {string} name */
  #command(name, rest = "") {
    return send(commandCall(`${name} ${quote(this.key)} ${rest}`), this.#token);
  }

  /** @param {AbortSignal} signal */
  async #download(signal) {
    const headers = { Range: `bytes=${this.first}-${this.first + SLICE_BYTES - 1}` };
    // A missing key and a range past the end still give a cursor.
    const accept = [404, 416];
    const reply = await request("GET", this.#path, { headers, accept, signal, token: this.#token });
    const cursor = reply.headers.get("Bitfield-Cursor");
    if (!cursor) throw await Problem.from(reply);
    const body = new Uint8Array(await reply.arrayBuffer());
    signal.throwIfAborted();
    const length = Number(reply.headers.get("Content-Range")?.split("/")[1] ?? 0);
    this.#store(reply.ok ? body : [], length, reply.status !== 404);
    this.refresh();
    return cursor;
  }

  /**
   * @param {number} length
   * @param {Patch[]} patches
   */
  #patch(length, patches) {
    const copy = this.bytes.slice().fill(0, Math.max(0, length - this.first));
    for (const { offset, bytes } of patches) {
      const at = offset - this.first;
      if (at < SLICE_BYTES)
        copy.set(bytes.subarray(Math.max(0, -at), SLICE_BYTES - at), Math.max(0, at));
    }
    this.#store(copy, length, true);
    this.refresh();
  }

  /**
   * @param {ArrayLike<number>} start The first of the bytes; the rest are zero.
   * @param {number} length
   * @param {boolean} exists
   */
  #store(start, length, exists) {
    const bytes = new Uint8Array(SLICE_BYTES);
    bytes.set(start);
    if (!this.loaded) this.before = bytes;
    else if (bytes.some((byte, i) => byte !== this.bytes[i])) this.before = this.bytes;
    Object.assign(this, { bytes, length, exists, loaded: true });
    this.#onChange();
  }
}

/**
 * Returns the bits of some bytes, most significant first.
 * @param {Uint8Array} bytes
 */
export function bitsOf(bytes) {
  return Array.from({ length: bytes.length * 8 }, (_, n) => (bytes[n >> 3] >> (7 - (n % 8))) & 1);
}
