import { BitfieldError } from "./error.js";
import {
  Failure,
  foreignReply,
  interrupted,
  isRemembered,
  noAnswer,
  replyFailure,
} from "./failure.js";
import type { ClientOptions, WebSocketLike } from "./types.js";
import { hex, percentEncode, type Reply } from "./wire.js";

/** How many keys or positions an iterator fetches at a time. */
export const PAGE_SIZE = "10000";
/** The longest Retry-After that a call waits for. After a longer one it fails. */
export const LONGEST_RETRY_AFTER_MS = 60_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;
/** Ends the tries of a call long before the server forgets its idempotency key, in 24 hours. */
const RETRY_WINDOW_MS = 3_600_000;
/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One call of the API, which may be sent several times. */
export interface Call<T> {
  method: string;
  /** The route below /v1, with its query string, and escaped. */
  path: string;
  headers?: Record<string, string>;
  body?: BodyInit;
  writes?: boolean;
  signal?: AbortSignal;
  /** Handles the response, whatever its status. */
  read(response: Response): Promise<T | Failure>;
}

/** The parts of a call that send JSON. */
export function jsonBody(body: object) {
  return { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
}

/** Returns the `read` of a call whose reply is JSON. */
export function json<T>(decode: (reply: Reply) => T): Call<T>["read"] {
  return async (response) => {
    if (response.status !== 200) return replyFailure(response);
    const text = await response.text();
    try {
      return decode(JSON.parse(text));
    } catch {
      return new Failure(foreignReply(response.status), false, true);
    }
  };
}

/** The `read` of a write that returns nothing. */
export async function noContent(response: Response): Promise<true | Failure> {
  return response.status === 201 || response.status === 204 || replyFailure(response);
}

/** Sends calls to one database of one server. */
export class Transport {
  readonly tries: number;
  readonly #base: string;
  readonly #timeoutMs: number;
  readonly #options: ClientOptions;

  constructor(url: string, options: ClientOptions) {
    const { token = "", database = 0, tries = 8, timeoutMs = 60_000 } = options;
    // No error repeats the URL or the token, since either may hold a secret.
    const server = parseURL(url);
    const path = server.pathname.replace(/\/+$/, "");
    ensure(/^[!-~]*$/.test(token), "token takes printable ASCII without spaces or line breaks");
    ensure(Number.isInteger(database) && database >= 0, "database must be an integer from 0");
    ensure(!database || !/\/db\/\d+$/.test(path), "name the database in the URL or as an option");
    ensure(Number.isInteger(tries) && tries >= 1, "tries must be an integer from 1");
    ensure(timeoutMs > 0, "timeoutMs must be more than 0");
    this.#base = `${server.origin}${path}${database ? `/db/${database}` : ""}/v1`;
    this.tries = tries;
    this.#timeoutMs = Math.min(timeoutMs, LONGEST_TIMER_MS);
    this.#options = { ...options };
  }

  /** Sends a call until it succeeds, or until another try would be useless or unsafe. */
  async call<T>(call: Call<T>): Promise<T> {
    const { signal, writes = false } = call;
    if (signal?.aborted) throw interrupted(signal);
    const headers = { ...call.headers, ...(writes && { "Idempotency-Key": randomKey() }) };
    const giveUpAt = Date.now() + RETRY_WINDOW_MS;
    let mayHaveApplied = false;
    for (let tries = 1; ; tries++) {
      const outcome = await this.try({ ...call, headers });
      if (!(outcome instanceof Failure)) return outcome;
      const { error, retryable, inDoubt, retryAfterMs } = outcome;
      mayHaveApplied = writes && (mayHaveApplied || inDoubt) && !isRemembered(error);
      const again = retryable && tries < this.tries && retryAfterMs <= LONGEST_RETRY_AFTER_MS;
      if (again) await sleep(retryAfterMs + backoff(tries), signal);
      if (retryable && signal?.aborted) throw conclude(interrupted(signal, error), mayHaveApplied);
      if (!again || Date.now() > giveUpAt) throw conclude(error, mayHaveApplied);
    }
  }

  /** Sends a call once. */
  async try<T>({ method, path, headers, body, signal, read }: Call<T>): Promise<T | Failure> {
    const { token, fetch: send = fetch } = this.#options;
    const attempt = new AbortController();
    const abort = () => attempt.abort(signal?.reason);
    const expire = () => attempt.abort(new DOMException("the request timed out", "TimeoutError"));
    const timer = setTimeout(expire, this.#timeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      const response = await send(this.#base + path, {
        method,
        headers: { ...headers, ...(token && { Authorization: `Bearer ${token}` }) },
        body,
        signal: attempt.signal,
        cache: "no-store",
        redirect: "manual", // A redirect could turn a write into a GET that seems to succeed.
      });
      const outcome = await read(response);
      if (!response.bodyUsed) response.body?.cancel().catch(() => {});
      return outcome;
    } catch (cause) {
      return noAnswer(cause);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Returns a function that opens a websocket to a route, or throws if there are none. */
  socketOpener(): (path: string) => WebSocketLike {
    const { token, WebSocket: Socket = globalThis.WebSocket } = this.#options;
    ensure(
      Socket !== undefined,
      'this runtime has no WebSocket: install the package "ws", and give the client its class as the option WebSocket',
    );
    // A browser's websocket cannot send headers, so the token goes in a subprotocol.
    const protocols = token ? ["bitfield", `bearer.${percentEncode(token)}`] : [];
    return (path) => new Socket(this.#base.replace("http", "ws") + path, protocols);
  }
}

function ensure(condition: boolean, detail: string): asserts condition {
  if (!condition) throw new BitfieldError("invalid_value", detail);
}

function parseURL(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  ensure(
    url !== undefined && /^https?:$/.test(url.protocol) && !url.search && !url.hash,
    "the URL must be the server's HTTP address, such as http://localhost:8080",
  );
  ensure(!url.username && !url.password, "the URL takes no user or password: use the option token");
  return url;
}

/** Unlike randomUUID, this also works on a page that is served over plain HTTP. */
function randomKey(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), hex).join("");
}

function conclude(error: BitfieldError, mayHaveApplied: boolean): BitfieldError {
  error.mayHaveApplied = mayHaveApplied;
  if (mayHaveApplied) error.message += " (the write may have applied)";
  return error;
}

/** The pause is random, so that clients that failed together do not return together. */
export function backoff(failures: number): number {
  const limit = Math.min(FIRST_PAUSE_MS * 2 ** (failures - 1), LONGEST_PAUSE_MS);
  return (limit * (1 + Math.random())) / 2;
}

/** Waits for some time, or until the signal is aborted. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
    if (signal?.aborted) wake();
  });
}
