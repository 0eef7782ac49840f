/** Calls to the server's HTTP API. */

/** A reply that was not a success. The message is the server's own `detail`. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {{code?: string, detail?: string}} body
   */
  constructor(status, body) {
    super(body.detail ?? `The server answered ${status}.`);
    this.status = status;
    this.code = body.code;
  }

  /** @param {Response} reply */
  static async from(reply) {
    // A proxy's error page is not JSON.
    return new Problem(reply.status, await reply.json().catch(() => ({})));
  }
}

/** @param {string} key */
export function keyPath(key) {
  return `/v1/keys/${encodeURIComponent(key)}`;
}

const POST_TIMEOUT_MS = 10_000;

/**
 * Sends JSON and returns the reply's. Rejects with a Problem if the server refuses.
 * After any other error the outcome is unknown.
 * @param {string} path
 * @param {unknown} body
 * @returns {Promise<unknown>}
 */
export async function post(path, body) {
  const reply = await fetch(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(POST_TIMEOUT_MS),
  });
  if (!reply.ok) throw await Problem.from(reply);
  return reply.json();
}
