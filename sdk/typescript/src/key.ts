import type { Copy } from "./copy.js";
import { download, MAX_DOWNLOAD, Span } from "./download.js";
import { BitfieldError } from "./error.js";
import { follow } from "./follow.js";
import { type Call, json, jsonBody, noContent, PAGE_SIZE, type Transport } from "./transport.js";
import type {
  BitRange,
  ByteRange,
  CallOptions,
  Field,
  FieldRange,
  FieldType,
  Info,
  Int,
  KeyName,
  Op,
  Stats,
  WriteOptions,
} from "./types.js";
import {
  checkOptions,
  decimal,
  decimals,
  int,
  ints,
  locate,
  optionalInt,
  percentEncode,
  type Reply,
  readStats,
} from "./wire.js";

/** The options of all the methods of a key. */
const OPTIONS = ["signal", "ttlMs", "start", "end", "index", "offset", "count"];

type Decode<T> = (reply: Reply) => T;

/** A key, whose value is fields, a set of positions, or bytes. A missing key reads as empty. */
export class Key {
  readonly #transport: Transport;
  readonly #path: string;

  /** @internal */
  constructor(transport: Transport, name: KeyName) {
    const escaped = percentEncode(name);
    // A URL drops these, even if they are escaped, and so would reach another key.
    if (/^(\.|%2e){0,2}$/.test(escaped)) {
      const detail = 'the keys "", "." and ".." cannot be part of a URL: choose another name';
      throw new BitfieldError("invalid_key", detail);
    }
    this.#transport = transport;
    this.#path = `/keys/${escaped}`;
  }

  /**
   * Runs ops in order and atomically, and returns a result for each. If none of them writes, and
   * there is no `ttlMs`, the read token is enough.
   */
  async do(ops: readonly Op[], options: WriteOptions = {}): Promise<(bigint | null)[]> {
    const body = { ops: ops.map(encodeOp) };
    const decode = (reply: Reply) =>
      ((reply.results_text ?? reply.results) as (string | number | null)[]).map((result) =>
        result === null ? null : BigInt(result),
      );
    if (options.ttlMs !== undefined || ops.some(({ op }) => op === "set" || op === "incrby")) {
      return this.#write("/bitfield", body, options, decode);
    }
    const call = { method: "POST", path: "/bitfield_ro", ...jsonBody(body), read: json(decode) };
    return this.#call(call, options);
  }

  /** Returns the number in a field. */
  async get(field: Field, options?: CallOptions): Promise<bigint> {
    return this.#doOne({ ...field, op: "get" }, options);
  }

  /** Stores a number in a field, and returns the old one. It wraps: `do` has the other modes. */
  async set(field: Field, value: Int, options?: WriteOptions): Promise<bigint> {
    return this.#doOne({ ...field, op: "set", value }, options);
  }

  /** Adds to a field, and returns the new number. It wraps: `do` has the other modes. */
  async incr(field: Field, delta: Int, options?: WriteOptions): Promise<bigint> {
    return this.#doOne({ ...field, op: "incrby", value: delta }, options);
  }

  /** Reports whether the bit at a position is set. */
  async bit(position: Int, options?: CallOptions): Promise<boolean> {
    return (await this.get({ type: "u1", offset: position }, options)) === 1n;
  }

  /** Sets or clears the bit at a position, and returns what it was. */
  async setBit(position: Int, bit: boolean, options?: WriteOptions): Promise<boolean> {
    return (await this.set({ type: "u1", offset: position }, bit ? 1 : 0, options)) === 1n;
  }

  /** Counts the set bits. A negative position counts back from the end of the value. */
  async count(options: BitRange & CallOptions = {}): Promise<bigint> {
    return this.#read("/bitcount", bitRange(options), options, (reply) => int(reply, "count"));
  }

  /**
   * Returns the first position whose bit is as given, or -1. It follows Redis's BITPOS: it looks
   * past the value for a clear bit only without `end`, and in a missing key it finds one at 0.
   */
  async find(bit: boolean, options: BitRange & CallOptions = {}): Promise<bigint> {
    return this.#find(bit, false, options);
  }

  /** Like `find`, but from the end of the range. It looks only within the value. */
  async findLast(bit: boolean, options: BitRange & CallOptions = {}): Promise<bigint> {
    return this.#find(bit, true, options);
  }

  /** Sets the bits at some positions atomically, and returns how many were clear. */
  async add(positions: Iterable<Int>, options: WriteOptions = {}): Promise<bigint> {
    return this.#setBits(1, positions, options);
  }

  /** Clears the bits at some positions atomically, and returns how many were set. */
  async remove(positions: Iterable<Int>, options: WriteOptions = {}): Promise<bigint> {
    return this.#setBits(0, positions, options);
  }

  /** Lists the positions of the set bits in order. Writes may fall between its pages. */
  async *positions(options: { start?: Int } & CallOptions = {}): AsyncGenerator<bigint, void> {
    for (let start: Int | null = options.start ?? 0n; start !== null; ) {
      const query: Record<string, string> = { start: decimal("start", start), limit: PAGE_SIZE };
      const page = await this.#read("/positions", query, options, (reply) => ({
        positions: ints(reply, "positions"),
        next: optionalInt(reply, "next"),
      }));
      yield* page.positions;
      start = page.next;
    }
  }

  /**
   * Sets the first `count` clear bits, and returns their positions. No two callers get the same bit.
   * If there are too few, nothing changes, and the error has the code `too_few_bits`.
   */
  async claim(count: Int = 1, options: BitRange & WriteOptions = {}): Promise<bigint[]> {
    const body = decimals({ count, start: options.start, end: options.end });
    return this.#write("/claim", body, options, (reply) => ints(reply, "positions"));
  }

  /** Reads the value as an array of one type, and returns up to 1,000,000 of its fields. */
  async fields(type: FieldType, options: FieldRange & CallOptions = {}): Promise<bigint[]> {
    const query = fieldRange(type, options);
    return this.#read("/fields", query, options, (reply) => ints(reply, "values"));
  }

  /** Summarises the fields that `fields` would return, however many they are. */
  async stats(type: FieldType, options: FieldRange & CallOptions = {}): Promise<Stats> {
    return this.#read("/stats", fieldRange(type, options), options, readStats);
  }

  /** Returns up to 512 MiB of the value, or null if the key is missing. */
  async bytes(options: ByteRange & CallOptions = {}): Promise<Uint8Array | null> {
    return (await this.#call(download("", new Span(options), MAX_DOWNLOAD), options)).data;
  }

  /** Replaces the value with up to 512 MiB, and removes any expiry. */
  async setBytes(data: Uint8Array, options: CallOptions = {}): Promise<void> {
    await this.#call(
      { method: "PUT", path: "", ...upload(data, options), read: noContent },
      options,
    );
  }

  /** Overwrites the value from a byte offset on, and pads it with zeros if it is shorter. */
  async setBytesAt(offset: Int, data: Uint8Array, options: CallOptions = {}): Promise<void> {
    const path = `?offset=${decimal("offset", offset)}`;
    const read = json((reply) => int(reply, "length"));
    await this.#call({ method: "PATCH", path, ...upload(data, options), read }, options);
  }

  /** Returns the key's length and expiry, or null if it is missing. */
  async info(options: CallOptions = {}): Promise<Info | null> {
    const info = this.#read("/info", {}, options, (reply) => ({
      length: int(reply, "length"),
      expiresAt: reply.expires_at_ms ? new Date(reply.expires_at_ms as number) : null,
    }));
    return ifMissing(null, info);
  }

  /** Makes the key vanish after some time, and reports whether it exists. */
  async expire(ttlMs: Int, options: CallOptions = {}): Promise<boolean> {
    const body = jsonBody({ ttl_ms: decimal("ttlMs", ttlMs) });
    return this.#writeIfExists({ method: "PUT", path: "/expiry", ...body }, options);
  }

  /** Removes the key's expiry, and reports whether the key exists. */
  async persist(options: CallOptions = {}): Promise<boolean> {
    return this.#writeIfExists({ method: "DELETE", path: "/expiry" }, options);
  }

  /** Deletes the key, and reports whether it existed. */
  async delete(options: CallOptions = {}): Promise<boolean> {
    return this.#writeIfExists({ method: "DELETE", path: "" }, options);
  }

  /**
   * Downloads the value, and returns a copy that stays up to date until it is closed. The key need
   * not exist. `signal` and the client's `tries` bound only this call. From then on the copy
   * reconnects for as long as it takes, and misses no change.
   *
   * `count` may be up to 512 MiB. Without it the copy goes to the end of the value, and fails with
   * the code `too_large` if that ever takes more than 64 MiB.
   */
  async follow(options: ByteRange & CallOptions = {}): Promise<Copy> {
    checkOptions(options, OPTIONS);
    return follow(this.#transport, this.#path, new Span(options), options.signal);
  }

  async #doOne(op: Op, options?: WriteOptions): Promise<bigint> {
    return (await this.do([op], options))[0] as bigint;
  }

  #find(bit: boolean, reverse: boolean, options: BitRange & CallOptions) {
    const query = { ...bitRange(options), bit: bit ? "1" : "0", reverse: String(reverse) };
    return this.#read("/bitpos", query, options, (reply) => int(reply, "position"));
  }

  #setBits(bit: number, positions: Iterable<Int>, options: WriteOptions) {
    const body = { bit, positions: [...positions].map((n) => decimal("a position", n)) };
    return this.#write("/positions", body, options, (reply) => int(reply, "changed"));
  }

  /** Sends a call whose path is relative to the key's. */
  #call<T>(call: Call<T>, options: CallOptions): Promise<T> {
    checkOptions(options, OPTIONS);
    return this.#transport.call({ ...call, path: this.#path + call.path, signal: options.signal });
  }

  #read<T>(route: string, query: Record<string, string>, options: CallOptions, decode: Decode<T>) {
    const path = `${route}?${new URLSearchParams(query)}`;
    return this.#call({ method: "GET", path, read: json(decode) }, options);
  }

  #write<T>(path: string, body: object, options: WriteOptions, decode: Decode<T>) {
    const parts = jsonBody({ ...body, ...decimals({ ttl_ms: options.ttlMs }) });
    return this.#call(
      { method: "POST", path, ...parts, writes: true, read: json(decode) },
      options,
    );
  }

  #writeIfExists(call: Omit<Call<true>, "read">, options: CallOptions): Promise<boolean> {
    return ifMissing(false, this.#call({ ...call, writes: true, read: noContent }, options));
  }
}

function encodeOp(op: Op): object {
  // The server refuses any property that it does not know, such as a misspelt overflow.
  const { index: _, ...rest } = op;
  const value = "value" in op ? decimal("value", op.value) : undefined;
  return { ...rest, offset: String(locate(op).start), value };
}

function bitRange({ start, end }: BitRange): Record<string, string> {
  return { unit: "bit", ...decimals({ start, end }) };
}

function fieldRange(type: FieldType, { index, count }: FieldRange): Record<string, string> {
  return { type, ...decimals({ index, count }) };
}

/** The parts of a call that write bytes. They are copied, so that every try sends the same. */
function upload(data: Uint8Array, { ttlMs }: WriteOptions) {
  if (ttlMs !== undefined) {
    const detail =
      "a write of bytes cannot set an expiry: leave out ttlMs, and call expire after it";
    throw new BitfieldError("invalid_request", detail);
  }
  if (!(data instanceof Uint8Array)) {
    throw new BitfieldError("invalid_value", "the data must be a Uint8Array");
  }
  const headers = { "Content-Type": "application/octet-stream" };
  return { headers, body: new Uint8Array(data), writes: true };
}

async function ifMissing<T, M>(missing: M, result: Promise<T>): Promise<T | M> {
  try {
    return await result;
  } catch (error) {
    if (error instanceof BitfieldError && error.code === "key_not_found") return missing;
    throw error;
  }
}
