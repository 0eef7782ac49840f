import { call, Problem, request } from "../lib/api.js";
import { LiveKey } from "../lib/live.js";
import { showState, showViewers } from "../lib/presence.js";
import { quote } from "./bytes.js";
import { commandCall, keyPath, opsCall, send } from "./calls.js";

/** @import { Patch } from "../lib/live.js" */
/** @import { Bytes } from "./bytes.js" */

/** @typedef {{count: number | bigint, stored_bytes?: number, expires_at_ms?: number}} Info */

/** The bytes in view fill eight rows, and the rows are shorter on a phone. */
export const SLICE_BYTES = matchMedia("(max-width: 600px)").matches ? 16 : 32;
/** The same, for sums with offsets. */
export const SLICE_SPAN = BigInt(SLICE_BYTES);

/** A live copy of a few bytes of one key. The rest of the key is never downloaded. */
export class Slice {
  /** The bytes in view. Those past the end of the key are zero. */
  bytes = new Uint8Array(SLICE_BYTES);
  /** The bytes as they were before the last change to any of them. */
  before = this.bytes;
  /** The length of the whole key, in bytes. */
  length = 0n;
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
   * @param {bigint} first The offset of the first byte.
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
    return this.first * 8n;
  }

  /** The offset of the last bit. */
  get lastBit() {
    return (this.first + SLICE_SPAN) * 8n - 1n;
  }

  get bits() {
    return bitsOf(this.bytes);
  }

  /**
   * Reports whether a bit is in view.
   * @param {bigint} offset
   */
  holds(offset) {
    return offset >= this.base && offset <= this.lastBit;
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

  async #askInfo() {
    return this.exists ? call("GET", `${this.#path}/info`, { token: this.#token }) : undefined;
  }

  /** Reads a key that no URL can name, and that therefore cannot be watched. */
  async #poll() {
    const ops = Array.from(this.bytes, (_, i) => ({
      op: "get",
      type: "u8",
      offset: `#${this.first + BigInt(i)}`,
    }));
    const [bytes, length, count, expiry] = await Promise.all([
      send(opsCall(this.key, ops), this.#token),
      ...["STRLEN", "BITCOUNT", "PEXPIRETIME"].map((name) => this.#command(name)),
    ]).catch((error) => {
      if (!this.#closed) showState("reconnecting");
      throw error;
    });
    if (this.#closed) return undefined;
    this.#store(/** @type {number[]} */ (bytes), BigInt(`${length}`), expiry !== -2);
    showState("live");
    return { count: BigInt(`${count}`), expires_at_ms: Math.max(0, Number(expiry)) };
  }

  /** @param {string} name */
  #command(name) {
    return send(commandCall(`${name} ${quote(this.key)}`), this.#token);
  }

  /** @param {AbortSignal} signal */
  async #download(signal) {
    const headers = { Range: `bytes=${this.first}-${this.lastBit / 8n}` };
    // A missing key and a range past the end still give a cursor.
    const accept = [404, 416];
    const reply = await request("GET", this.#path, { headers, accept, signal, token: this.#token });
    const cursor = reply.headers.get("Bitfield-Cursor");
    if (!cursor) throw await Problem.from(reply);
    const body = new Uint8Array(await reply.arrayBuffer());
    signal.throwIfAborted();
    const length = BigInt(reply.headers.get("Content-Range")?.split("/")[1] ?? 0);
    this.#store(reply.ok ? body : [], length, reply.status !== 404);
    this.refresh();
    return cursor;
  }

  /**
   * @param {bigint} length
   * @param {Patch[]} patches
   */
  #patch(length, patches) {
    const copy = this.bytes.map((byte, i) => (this.first + BigInt(i) < length ? byte : 0));
    for (const { offset, bytes } of patches) {
      const distance = offset - this.first;
      if (distance >= SLICE_BYTES || distance <= -bytes.length) continue;
      const at = Number(distance);
      copy.set(bytes.subarray(Math.max(0, -at), SLICE_BYTES - at), Math.max(0, at));
    }
    this.#store(copy, length, true);
    this.refresh();
  }

  /**
   * @param {ArrayLike<number>} start The first of the bytes; the rest are zero.
   * @param {bigint} length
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
