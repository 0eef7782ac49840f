import type { BitfieldError } from "./error.js";

/** An integer as input. A number must be a safe integer, so that nothing has rounded it. */
export type Int = bigint | number;

/** The name of a key. A string stands for its UTF-8, and bytes can name any key. */
export type KeyName = string | Uint8Array;

/** `i1` to `i64` for a signed field, or `u1` to `u63` for an unsigned one. */
export type FieldType = `${"i" | "u"}${number}`;

/** An integer in a value: the one at an index of an array of its type, or the one at a bit. */
export type Field =
  | { type: FieldType; index: Int; offset?: undefined }
  | { type: FieldType; offset: Int; index?: undefined };

/**
 * An operation on a field. The result of `get` and `check` is the field's number, that of `set` is
 * the old number, and that of `incrby` is the new one.
 *
 * `overflow` says what happens to a number that does not fit. `wrap`, the default, wraps it around.
 * `sat` clamps it. `fail` leaves the field as it is, and gives null.
 *
 * If a `check` is false, no op of the call applies, and the error has the code `check_failed`.
 */
export type Op = Field &
  (
    | { op: "get" }
    | { op: "set" | "incrby"; value: Int; overflow?: "wrap" | "sat" | "fail" }
    | { op: "check"; is: "eq" | "ne" | "lt" | "le" | "gt" | "ge"; value: Int }
  );

export interface ClientOptions {
  /** The server's full token or its read token. */
  token?: string;
  /** The number of the database, from 0 to 15. */
  database?: number;
  /** How often a call is sent before it fails. The default, 8, waits for about 8 s in all. */
  tries?: number;
  /** Bounds each try. The default is one minute. A call's `signal` bounds the whole call. */
  timeoutMs?: number;
  /** Takes the place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Takes the place of the global `WebSocket`. In Node.js 20, pass that of the package `ws`. */
  WebSocket?: new (
    url: string,
    protocols: string[],
  ) => WebSocketLike;
}

/** The part of a WebSocket that a live copy uses. */
export interface WebSocketLike {
  addEventListener(type: "message", listener: (event: { data: unknown }) => void): void;
  addEventListener(type: "close" | "error", listener: () => void): void;
  close(): void;
  terminate?(): void;
}

export interface CallOptions {
  /** Ends the call, and its retries. */
  signal?: AbortSignal;
}

export interface WriteOptions extends CallOptions {
  /** Also makes the key expire this much later, atomically with the write. */
  ttlMs?: Int;
}

/** Positions of bits, with both ends included. The default is all of them. */
export interface BitRange {
  start?: Int;
  end?: Int;
}

/** `count` fields from `index` on. The default is every whole field of the value. */
export interface FieldRange {
  index?: Int;
  count?: Int;
}

/** `count` bytes from `offset` on. The default is the whole value. */
export interface ByteRange {
  offset?: Int;
  count?: Int;
}

export interface Info {
  /** The length of the value, in bytes. */
  length: bigint;
  /** Null if the key does not expire. */
  expiresAt: Date | null;
}

export interface Stats {
  count: bigint;
  sum: bigint;
  /** `min` and `max` are 0 if `count` is. */
  min: bigint;
  max: bigint;
  /** How many fields hold each number, from the least of their type up. Null past 8 bits. */
  histogram: bigint[] | null;
}

export interface QueryOptions extends CallOptions {
  /** Lists up to this many positions of the result, from `start` on. */
  limit?: Int;
  start?: Int;
  /** Summarises those fields of this array whose index is in the result. */
  stats?: { key: string; type: FieldType };
  /** A key whose value the result replaces. `ttlMs` gives that key an expiry. */
  store?: string;
  ttlMs?: Int;
  /** How many bits NOT covers. The default is the length of the longest operand. */
  size?: Int;
}

export interface QueryResult {
  /** The number of set bits in the whole result. */
  count: bigint;
  /** Those that `limit` asked for. */
  positions: bigint[];
  /** The `start` of the next page, or null if there is none. */
  next: bigint | null;
  stats: Stats | null;
  /** The named keys that do not exist. They count as empty, so look here for a misspelt name. */
  missing: string[];
  /** Likewise, the prefixes that no key has. */
  missingPrefixes: string[];
}

/** Describes a live copy at one moment. */
export interface State {
  readonly exists: boolean;
  /** The length of the whole value, in bytes. */
  readonly length: bigint;
  /** Whether the copy has caught up and is receiving changes. Otherwise it may be behind. */
  readonly live: boolean;
  /** The failure from which the copy is recovering, or the one that has ended it. */
  readonly error: BitfieldError | null;
}
