/** Calls to the server's HTTP API. */

import { parseExact } from "./json.js";

/** A reply that was not a success. The message is the server's own `detail`. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {object} body
   * @param {string} [body.code]
   * @param {string} [body.detail]
   * @param {string} [body.pointer] The place in the request's JSON.
   * @param {number} [body.column] The place in a query's text, in code points from 1.
   * @param {number} [body.retry_after_ms]
   */
  constructor(status, body) {
    super(body.detail ?? `The server answered ${status}.`);
    this.status = status;
    this.code = body.code;
    this.pointer = body.pointer;
    this.column = body.column;
    this.retryAfterMs = body.retry_after_ms;
  }

  /** @param {Response} reply */
  static async from(reply) {
    // A proxy's error page is not JSON.
    return new Problem(reply.status, await reply.json().catch(() => ({})));
  }
}

const TIMEOUT_MS = 30_000;

/**
 * @typedef {object} Options
 * @property {unknown} [body] Sent as JSON.
 * @property {string} [text] Sent as it is, in place of a body.
 * @property {Record<string, string>} [headers]
 * @property {number[]} [accept] Statuses to return as if they were successes.
 * @property {string} [token]
 * @property {AbortSignal} [signal] Takes the place of the time limit.
 */

/**
 * Makes a request. Rejects with a Problem if the server refuses.
 * After any other error, the server may or may not have applied the request.
 * @param {string} method
 * @param {string} path
 * @param {Options} [options]
 */
export async function request(method, path, options = {}) {
  const { body, text, accept, token, signal } = options;
  const headers = new Headers(options.headers);
  if (body !== undefined) headers.set("Content-Type", "application/json");
  if (token) headers.set("Authorization", `Bearer ${token}`);
  const reply = await fetch(path, {
    method,
    headers,
    body: text ?? JSON.stringify(body),
    cache: "no-store",
    signal: signal ?? AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!reply.ok && !accept?.includes(reply.status)) throw await Problem.from(reply);
  return reply;
}

/**
 * Like request, but returns the reply's JSON, if it has any. An integer past 2^53-1 is a bigint.
 * @param {string} method
 * @param {string} path
 * @param {Options} [options]
 */
export async function call(method, path, options) {
  const reply = await request(method, path, options);
  return reply.status === 204 ? undefined : parseExact(await reply.text());
}

/**
 * Reads a reply's body.
 * @param {Response} reply
 * @param {() => void} onProgress Called whenever bytes arrive.
 */
export async function readBytes(reply, onProgress) {
  const watched = new TransformStream({
    transform(part, out) {
      onProgress();
      out.enqueue(part);
    },
  });
  return new Uint8Array(await new Response(reply.body?.pipeThrough(watched)).arrayBuffer());
}

/**
 * Returns why a request failed, as a phrase that can follow a colon.
 * @param {unknown} error
 */
export function reason(error) {
  return error instanceof Problem ? error.message : "the server did not answer";
}
