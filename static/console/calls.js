/** The requests that the console sends, their curl lines, and their replies as text. */

import { request } from "../lib/api.js";
import { parseExact } from "../lib/json.js";
import { fromLabel, quote, toPercent, toText } from "./bytes.js";
import { writes } from "./field.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Op } from "./field.js" */

/**
 * @typedef {{path: string, text: string}} Call A POST.
 * @typedef {number | bigint | string | null | {base64: string} | List} Result
 * @typedef {Result[]} List
 */

/**
 * A query as typed.
 * @typedef {object} Query
 * @property {string} q Its text.
 * @property {string} stats The label of the key to summarise, or "" for no statistics.
 * @property {string} type The type of that key's fields.
 */

/** A longer reply is refused, because showing a large value could crash the tab. */
const LONGEST_REPLY = 1 << 20;

const POSITIONS_PER_PAGE = 50;

export class LongReply extends Error {}

/**
 * Returns a key's route, or "" for the two names that a browser drops from any URL.
 * @param {Bytes} key
 */
export function keyPath(key) {
  return key === "." || key === ".." ? "" : `/v1/keys/${toPercent(key)}`;
}

/**
 * @param {string} line
 * @returns {Call}
 */
export function commandCall(line) {
  return { path: "/v1/command", text: line };
}

/**
 * @param {Bytes} key
 * @param {Op[]} typed
 * @returns {Call}
 */
export function opsCall(key, typed) {
  const ops = typed.map(({ op, type, offset, is, value, overflow }) => ({
    op,
    type,
    offset: exact(offset),
    is,
    value: exact(value),
    overflow: overflow === "wrap" ? undefined : overflow,
  }));
  const path = keyPath(key);
  if (!path) return { path: "/v1/batch", text: JSON.stringify({ steps: [{ key, ops }] }) };
  const route = typed.some(writes) ? "bitfield" : "bitfield_ro";
  return { path: `${path}/${route}`, text: JSON.stringify({ ops }) };
}

/**
 * @param {Query} query
 * @param {bigint} start The first bit to list.
 * @returns {Call}
 */
export function queryCall({ q, stats, type }, start) {
  const body = {
    q,
    stats: stats ? { key: toText(fromLabel(stats)), type } : undefined,
    start: start ? exact(`${start}`) : undefined,
    limit: POSITIONS_PER_PAGE,
  };
  return { path: "/v1/query", text: JSON.stringify(body) };
}

/**
 * Converts typed text to a number, but only if that loses no digit.
 * @param {string | undefined} text
 */
function exact(text) {
  return /^-?\d{1,15}$/.test(text ?? "") ? Number(text) : text;
}

/**
 * Returns a curl command for a POSIX shell. It has a variable in place of the token.
 * @param {Call} call
 * @param {boolean} needsToken
 */
export function curlLine({ path, text }, needsToken) {
  const header = needsToken ? ' -H "Authorization: Bearer $BITFIELD_TOKEN"' : "";
  // After -d, a leading @ names a file to send.
  const flag = text.startsWith("@") ? "--data-raw" : "-d";
  return `curl ${shellWord(location.origin + path)}${header} ${flag} ${shellWord(text)}`;
}

/** @param {string} text */
function shellWord(text) {
  return /^[\w%./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/**
 * Sends a call. Rejects as `request` does, or with a LongReply.
 * @param {Call} call
 * @param {string} token
 * @returns {Promise<Result>}
 */
export async function send({ path, text }, token) {
  const reply = await request("POST", path, { text, token });
  let size = 0;
  const bounded = new TransformStream({
    transform(part, out) {
      size += part.length;
      if (size > LONGEST_REPLY) out.terminate();
      else out.enqueue(part);
    },
  });
  const json = await new Response(reply.body?.pipeThrough(bounded)).text();
  if (size > LONGEST_REPLY) throw new LongReply();
  const body = parseExact(json);
  return "result" in body ? body.result : (body.steps?.[0] ?? body).results;
}

/**
 * Formats a result as redis-cli does.
 * @param {Result} result
 * @returns {string}
 */
export function formatResult(result) {
  if (result === null) return "(nil)";
  if (typeof result === "number" || typeof result === "bigint") return `(integer) ${result}`;
  if (typeof result === "string") return result;
  if (!Array.isArray(result)) return quote(atob(result.base64));
  const indent = `${result.length}) `.length;
  const lines = result.map((item, i) => {
    const text = formatResult(item).replaceAll("\n", `\n${" ".repeat(indent)}`);
    return `${i + 1}) `.padStart(indent) + text;
  });
  return lines.join("\n") || "(empty array)";
}
