/**
 * In any state but "live", the listener's copy may be behind the server's.
 * @typedef {"loading" | "live" | "reconnecting"} State
 *
 * @typedef {{offset: bigint, bytes: Uint8Array}} Patch
 *
 * @typedef {object} Listener
 * @property {(cursor: string, signal: AbortSignal, onProgress: () => void) => Promise<string>} prepare
 *   Runs before each connection, and returns the cursor to watch from. It must download a new
 *   copy if cursor is empty, and change nothing once signal is aborted.
 * @property {(version: string) => boolean} hasSettings Whether the listener has this version
 *   of the settings. If it does not, prepare runs again.
 * @property {(length: bigint, patches: Patch[]) => void} onChange Resize the copy, then patch it.
 * @property {(state: State) => void} onState
 * @property {(viewers: number) => void} onViewers
 *
 * @typedef {{type: "change", cursor: string, length: bigint, patches: Patch[]}
 *   | {type: "reset"}
 *   | {type: "settings", version: string}
 *   | {type: "presence", viewers: number}} Message
 */

/** The server sends a message at least every 15 s, so a longer silence means a dead connection. */
const SILENCE_MS = 35_000;
/** A message shows only once it is whole, so the limit doubles after each silence, up to this. */
const LONGEST_SILENCE_MS = 8 * SILENCE_MS;
/** After a connection has lasted this long, the delay between retries is reset. */
const STEADY_MS = 5000;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 10_000;

/**
 * Keeps a listener's copy of one key equal to the server's: a snapshot, then every
 * change after it. A dropped connection resumes from the last change received.
 */
export class LiveKey {
  #path;
  #listener;
  #protocols;
  /** The cursor of the last change in the listener's copy. It is empty if a snapshot is needed. */
  #cursor = "";
  /**
   * Aborting it ends the current download or socket, and all of their callbacks.
   * Null between attempts.
   * @type {AbortController | null}
   */
  #attempt = null;
  /** During an attempt, this timer detects silence. Between attempts, it starts the next one. */
  #timer = 0;
  #lastActivityAt = 0;
  #silenceMs = SILENCE_MS;
  #failures = 0;
  /** @type {State | undefined} */
  #state;
  #closed = new AbortController();

  /**
   * @param {string} path The key's watch route.
   * @param {Listener} listener
   * @param {string} [token]
   */
  constructor(path, listener, token) {
    this.#path = path;
    this.#listener = listener;
    // A browser's websocket cannot send headers, so the token goes in a subprotocol. The name of a
    // subprotocol may not contain parentheses.
    const bearer = encodeURIComponent(token ?? "")
      .replaceAll("(", "%28")
      .replaceAll(")", "%29");
    this.#protocols = bearer ? ["bitfield", `bearer.${bearer}`] : [];

    const { signal } = this.#closed;
    window.addEventListener("online", () => this.#wake(), { signal });
    document.addEventListener("visibilitychange", () => this.#wake(), { signal });
    this.#setState("loading");
    this.#connect();
  }

  /** Stops for good. The listener is not called again. */
  close() {
    this.#closed.abort();
    this.#disconnect();
  }

  async #connect() {
    this.#disconnect();
    this.#attempt = new AbortController();
    const { signal } = this.#attempt;
    this.#resetSilenceTimer();
    try {
      const cursor = await this.#listener.prepare(this.#cursor, signal, () => {
        if (!signal.aborted) this.#resetSilenceTimer();
      });
      signal.throwIfAborted();
      this.#cursor = cursor;
      this.#watch(signal);
    } catch {
      if (!signal.aborted) this.#retry();
    }
  }

  /** @param {AbortSignal} signal */
  #watch(signal) {
    const url = new URL(this.#path, location.href);
    url.protocol = url.protocol.replace("http", "ws");
    const query = { since: this.#cursor, presence: "true", binary: "true" };
    url.search = new URLSearchParams(query).toString();
    const socket = new WebSocket(url, this.#protocols);
    socket.binaryType = "arraybuffer";

    const steady = window.setTimeout(() => {
      if (this.#state === "live") this.#failures = 0;
    }, STEADY_MS);
    signal.addEventListener("abort", () => {
      window.clearTimeout(steady);
      socket.close();
    });
    socket.addEventListener("close", () => this.#retry(), { signal });
    socket.addEventListener("message", (event) => this.#receive(event.data), { signal });
  }

  /** @param {string | ArrayBuffer} data */
  #receive(data) {
    this.#resetSilenceTimer();
    try {
      this.#handle(typeof data === "string" ? JSON.parse(data) : decodeChange(data));
    } catch (error) {
      // The copy may have missed a change, so it cannot be resumed.
      this.#cursor = "";
      this.#retry();
      reportError(error);
    }
  }

  /** @param {Message} message */
  #handle(message) {
    switch (message.type) {
      case "reset":
        this.#cursor = "";
        this.#connectWithin(FIRST_RETRY_MS, "loading");
        return;
      case "settings":
        // The changes that follow may be in a new layout, so none of them is applied.
        if (!this.#listener.hasSettings(message.version)) {
          this.#connectWithin(FIRST_RETRY_MS, "loading");
        }
        break;
      case "change":
        this.#listener.onChange(message.length, message.patches);
        this.#cursor = message.cursor;
        break;
      case "presence":
        this.#listener.onViewers(message.viewers);
        // The server sends the first presence message once the viewer has caught up.
        this.#silenceMs = SILENCE_MS;
        this.#setState("live");
        break;
    }
  }

  #retry() {
    const limit = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures);
    this.#failures++;
    this.#connectWithin(limit, "reconnecting");
  }

  /**
   * Reconnects after a delay, which is random so that viewers do not all return at once.
   * @param {number} limitMs
   * @param {State} state What to report meanwhile.
   */
  #connectWithin(limitMs, state) {
    this.#disconnect();
    this.#timer = window.setTimeout(() => this.#connect(), limitMs * (0.25 + 0.75 * Math.random()));
    this.#setState(state);
  }

  /** Timers stop while a device sleeps, so this checks the wall clock when the page wakes up. */
  #wake() {
    if (document.hidden) return;
    if (!this.#attempt) this.#connect();
    else if (Date.now() - this.#lastActivityAt > this.#silenceMs) this.#retry();
  }

  #resetSilenceTimer() {
    this.#lastActivityAt = Date.now();
    window.clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => {
      this.#silenceMs = Math.min(2 * this.#silenceMs, LONGEST_SILENCE_MS);
      this.#retry();
    }, this.#silenceMs);
  }

  #disconnect() {
    window.clearTimeout(this.#timer);
    this.#attempt?.abort();
    this.#attempt = null;
  }

  /** @param {State} state */
  #setState(state) {
    if (state === this.#state || this.#closed.signal.aborted) return;
    this.#state = state;
    this.#listener.onState(state);
  }
}

/**
 * Reads the binary form of a change. Its length and offsets are bigints, as they may reach 2^60.
 * @param {ArrayBuffer} buffer
 * @returns {Message}
 */
function decodeChange(buffer) {
  const input = new DataView(buffer);
  let at = 0;
  function readVarint() {
    for (let value = 0n, shift = 0n; ; shift += 7n) {
      const byte = input.getUint8(at++);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
  }
  function readBytes() {
    const size = Number(readVarint());
    at += size;
    return new Uint8Array(buffer, at - size, size);
  }
  const cursor = new TextDecoder().decode(readBytes());
  const length = readVarint();
  const patches = [];
  for (let end = 0n; at < buffer.byteLength; ) {
    const patch = { offset: end + readVarint(), bytes: readBytes() };
    patches.push(patch);
    end = patch.offset + BigInt(patch.bytes.length);
  }
  return { type: "change", cursor, length, patches };
}
