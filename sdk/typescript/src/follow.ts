import { Copy } from "./copy.js";
import { download, MAX_DOWNLOAD, type Span, TO_END, tooLong } from "./download.js";
import { BitfieldError } from "./error.js";
import { Failure, foreignReply, interrupted, noAnswer } from "./failure.js";
import { backoff, json, LONGEST_RETRY_AFTER_MS, sleep, type Transport } from "./transport.js";
import type { WebSocketLike } from "./types.js";
import { int, percentEncode, type Reply } from "./wire.js";

/** The most bytes of a copy that has no count. */
const MAX_UNBOUNDED = 64n << 20n;
/** The server sends a message at least every 15 s, so a longer silence means a dead connection. */
const SILENCE_MS = 35_000;
/** A message shows only once it is whole, so the limit doubles after each silence, up to this. */
const LONGEST_SILENCE_MS = 8 * SILENCE_MS;
/** How long a connection must last before the pauses start again from the shortest. */
const STEADY_MS = 5000;

/** Returns a copy of a span of the key at a path, once its websocket has proved to work. */
export async function follow(
  transport: Transport,
  path: string,
  span: Span,
  signal?: AbortSignal,
): Promise<Copy> {
  if (signal?.aborted) throw interrupted(signal);
  if (span.count !== TO_END && span.count > MAX_DOWNLOAD) throw tooLong(span.count, MAX_DOWNLOAD);
  const follower = new Follower(transport, path, span);
  const { copy } = follower;
  const abort = () => signal && copy.end(interrupted(signal, copy.state.error));
  signal?.addEventListener("abort", abort);
  await follower.start();
  signal?.removeEventListener("abort", abort);
  if (copy.ended.aborted) throw copy.state.error;
  return copy;
}

/** Keeps a copy up to date. */
class Follower {
  readonly copy: Copy;
  readonly #transport: Transport;
  readonly #openSocket: (path: string) => WebSocketLike;
  readonly #path: string;
  readonly #span: Span;
  readonly #limit: bigint;
  /** The moment that the copy shows. It is empty if the copy needs a download. */
  #cursor = "";
  #silenceMs = SILENCE_MS;
  /** Settles `start`. It is null once the websocket has proved to work. */
  #onReady: (() => void) | null = null;

  constructor(transport: Transport, path: string, span: Span) {
    this.copy = new Copy(span);
    this.#transport = transport;
    this.#openSocket = transport.socketOpener();
    this.#path = path;
    this.#span = span;
    this.#limit = span.count === TO_END ? MAX_UNBOUNDED : MAX_DOWNLOAD;
  }

  /** Resolves when the copy is ready, or has ended. */
  start(): Promise<void> {
    return new Promise((resolve) => {
      this.#onReady = resolve;
      this.#run()
        .catch((cause) => this.copy.end(new BitfieldError("", String(cause), { cause })))
        .then(resolve);
    });
  }

  async #run(): Promise<void> {
    const { copy } = this;
    for (let failures = 0; !copy.ended.aborted; ) {
      const beganAt = Date.now();
      const failure = (await this.#prepare()) ?? (await this.#watch());
      if (!failure || (copy.state.live && Date.now() - beganAt > STEADY_MS)) failures = 0;
      failures++;
      if (failure && this.#isFatal(failure, failures)) return copy.end(failure.error);
      copy.setLive(false, failure?.error ?? null);
      const retryAfterMs = Math.min(failure?.retryAfterMs ?? 0, LONGEST_RETRY_AFTER_MS);
      await sleep(retryAfterMs + backoff(failures), copy.ended);
    }
  }

  #isFatal({ retryable, error }: Failure, failures: number): boolean {
    if (this.#onReady) return !retryable || failures === this.#transport.tries;
    return !retryable && error.code !== ""; // A proxy may say anything while the server is away.
  }

  /** Downloads the value if the copy needs that. */
  async #prepare(): Promise<Failure | null> {
    const signal = this.copy.ended;
    if (this.#cursor) {
      // A websocket does not say why it was refused, so a small read looks for a bad token first.
      const path = `${this.#path}/bits/0`;
      return this.#transport.try({ method: "GET", path, signal, read: json(() => null) });
    }
    const call = download(this.#path, this.#span, this.#limit);
    const snapshot = await this.#transport.try({ ...call, signal });
    if (snapshot instanceof Failure) return snapshot;
    this.copy.replace(snapshot);
    this.#cursor = snapshot.cursor;
    return null;
  }

  /** Applies changes. It gives null if the server asks for a new download, or the copy ends. */
  #watch(): Promise<Failure | null> {
    const { ended } = this.copy;
    return new Promise((resolve) => {
      if (ended.aborted) return resolve(null);
      const query = `since=${percentEncode(this.#cursor)}&presence=true`;
      const socket = this.#openSocket(`${this.#path}/watch?${query}`);
      let finished = false;
      const finish = (failure: Failure | null) => {
        if (finished) return;
        finished = true;
        clearTimeout(watchdog);
        ended.removeEventListener("abort", onEnd);
        // The close of the package ws waits for an answer, which a dead peer never sends.
        if (socket.terminate) socket.terminate();
        else socket.close();
        resolve(failure);
      };
      const onEnd = () => finish(null);
      const onSilence = () => {
        this.#silenceMs = Math.min(2 * this.#silenceMs, LONGEST_SILENCE_MS);
        finish(noAnswer("the connection has gone silent"));
      };
      let watchdog = setTimeout(onSilence, this.#silenceMs);
      ended.addEventListener("abort", onEnd);
      socket.addEventListener("error", () => finish(noAnswer("the websocket failed")));
      socket.addEventListener("close", () => finish(noAnswer("the websocket was closed")));
      socket.addEventListener("message", ({ data }) => {
        if (finished) return;
        const failure = this.#receive(data);
        if (failure || !this.#cursor) return finish(failure);
        clearTimeout(watchdog);
        watchdog = setTimeout(onSilence, this.#silenceMs);
      });
    });
  }

  #receive(text: unknown): Failure | null {
    try {
      return this.#handle(JSON.parse(text as string));
    } catch {
      this.#cursor = ""; // The copy may have missed a change.
      return new Failure(foreignReply(101));
    }
  }

  /** Applies a message. It ignores the kinds that it does not know. */
  #handle(message: Reply): Failure | null {
    switch (message.type) {
      case "change":
        return this.#change(message);
      case "reset":
        this.#cursor = "";
        break;
      case "presence": // The first one says that the copy has caught up.
        this.#silenceMs = SILENCE_MS;
        this.copy.setLive(true, null);
        break;
      default:
        return null;
    }
    // A reset counts too, or `follow` might never return for a key that is replaced all the time.
    this.#onReady?.();
    this.#onReady = null;
    return null;
  }

  #change(message: Reply): Failure | null {
    const length = int(message, "length");
    const size = this.#span.sizeWithin(length);
    if (size > this.#limit) return new Failure(tooLong(size, this.#limit));
    const patches = (message.patches as Reply[]).map((patch) => ({
      offset: int(patch, "offset"),
      data: Uint8Array.from(atob(patch.data as string), (char) => char.charCodeAt(0)),
    }));
    this.copy.apply(length, patches);
    this.#cursor = message.cursor as string;
    return null;
  }
}
