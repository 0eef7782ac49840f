/** Searches for set bits. These use JSON routes, which take wide offsets on every server. */

import { call } from "../lib/api.js";
import { keyPath } from "./calls.js";
import { LAST_BIT } from "./field.js";

/** @import { Bytes } from "./bytes.js" */

/**
 * Returns the offset of the first set bit from start on, or -1.
 * @param {Bytes} key
 * @param {bigint} start
 * @param {string} token
 */
export async function firstSetBit(key, start, token) {
  if (start > LAST_BIT) return -1n;
  if (keyPath(key)) return bitpos(key, `start=${start}`, token);
  const body = { expr: { key }, start: `${start}`, limit: 1 };
  const { positions } = await call("POST", "/v1/query", { body, token });
  return BigInt(positions[0] ?? -1);
}

/**
 * Returns the offset of the last set bit up to and including end, or -1.
 * @param {Bytes} key
 * @param {bigint} end
 * @param {string} token
 */
export async function lastSetBit(key, end, token) {
  if (end < 0n) return -1n;
  if (keyPath(key)) return bitpos(key, `start=0&end=${end}&reverse=true`, token);

  // A key that no URL can name can only be searched forwards, so this halves the range each time.
  let found = -1n;
  for (let high = end; found < high; ) {
    const middle = (found + high + 1n) / 2n;
    const next = await firstSetBit(key, middle, token);
    if (next >= 0n && next <= high) found = next;
    else high = middle - 1n;
  }
  return found;
}

/**
 * @param {Bytes} key
 * @param {string} range
 * @param {string} token
 */
async function bitpos(key, range, token) {
  const path = `${keyPath(key)}/bitpos?bit=1&unit=bit&${range}`;
  return BigInt((await call("GET", path, { token })).position);
}
