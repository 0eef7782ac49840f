/** Turns inputs into the API's forms, and the API's numbers into bigints. */
import { BitfieldError } from "./error.js";
import type { Field, Int, KeyName, Stats } from "./types.js";

/** A JSON object from the server. */
export type Reply = Record<string, unknown>;

/** Returns an input as a bigint. It refuses a number that may have been rounded. */
export function toBigInt(name: string, n: Int): bigint {
  if (typeof n === "bigint" || Number.isSafeInteger(n)) return BigInt(n);
  const detail = `${name} must be a bigint or a safe integer, not the ${typeof n} ${n}`;
  throw new BitfieldError("invalid_value", detail);
}

/** Returns an input as a string, in which form the server takes any integer. */
export function decimal(name: string, n: Int): string {
  return String(toBigInt(name, n));
}

/** Returns those of some optional inputs that are given, as strings. */
export function decimals(inputs: Record<string, Int | undefined>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(inputs).flatMap(([name, n]) =>
      n === undefined ? [] : [[name, decimal(name, n)]],
    ),
  );
}

/** Returns the width of a field, and the bit at which it starts. */
export function locate({ type, index, offset }: Field): { bits: bigint; start: bigint } {
  const [, sign, width] = /^([iu])([1-9]\d?)$/.exec(type) ?? [];
  if (!width || Number(width) > (sign === "i" ? 64 : 63)) {
    const detail = `"${type}" is not a field type: use i1 to i64 or u1 to u63`;
    throw new BitfieldError("invalid_type", detail);
  }
  const bits = BigInt(width);
  if (index !== undefined && offset === undefined) {
    return { bits, start: toBigInt("index", index) * bits };
  }
  if (offset !== undefined && index === undefined) {
    return { bits, start: toBigInt("offset", offset) };
  }
  throw new BitfieldError("invalid_offset", "a field has either an index or an offset");
}

/** Refuses half of a surrogate pair, which would reach the server as another character. */
export function wellFormed(text: string, name = "a key"): string {
  if (typeof text !== "string") {
    throw new BitfieldError("invalid_value", `${name} must be a string, not ${typeof text}`);
  }
  if (!/\p{Surrogate}/u.test(text)) return text;
  throw new BitfieldError("invalid_key", `${JSON.stringify(text)} is not valid Unicode`);
}

/** Refuses an option that is not among `names`, since plain JavaScript would not notice a typo. */
export function checkOptions(options: object, names: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const detail = `"${unknown}" is not an option: the options are ${names.join(", ")}`;
    throw new BitfieldError("unknown_field", detail);
  }
}

export function percentEncode(name: KeyName): string {
  if (name instanceof Uint8Array) return Array.from(name, (byte) => `%${hex(byte)}`).join("");
  // The name of a websocket's subprotocol may not have parentheses.
  return encodeURIComponent(wellFormed(name)).replaceAll("(", "%28").replaceAll(")", "%29");
}

/** Returns a string if the bytes are UTF-8, and otherwise the bytes. */
export function percentDecode(escaped: string): KeyName {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return Uint8Array.from(escaped.match(/%..|./g) ?? [], (part) =>
      part.length === 1 ? part.charCodeAt(0) : Number.parseInt(part.slice(1), 16),
    );
  }
}

export function hex(byte: number): string {
  return byte.toString(16).padStart(2, "0");
}

/** Reads an integer of a reply, from its exact twin if it has one. */
export function int(reply: Reply, name: string): bigint {
  return BigInt((reply[`${name}_text`] ?? reply[name]) as string | number);
}

/** Like `int`, but gives null if the reply lacks the integer. */
export function optionalInt(reply: Reply, name: string): bigint | null {
  return reply[name] === undefined ? null : int(reply, name);
}

/** Reads a list of integers, from its exact twin if it has one. */
export function ints(reply: Reply, name: string): bigint[] {
  return ((reply[`${name}_text`] ?? reply[name]) as (string | number)[]).map(BigInt);
}

export function readStats(reply: Reply): Stats {
  return {
    count: int(reply, "count"),
    sum: int(reply, "sum"),
    min: int(reply, "min"),
    max: int(reply, "max"),
    histogram: reply.histogram ? ints(reply, "histogram") : null,
  };
}
