/**
 * In any state but "live", the listener's copy may be behind the server's.
 * @typedef {"loading" | "live" | "reconnecting"} State
 *
 * @typedef {{offset: number, bytes: Uint8Array}} Patch
 *
 * @typedef {object} Listener
 * @property {(cursor: string, signal: AbortSignal, onProgress: () => void) => Promise<string>} prepare
 *   Runs before each connection, and returns the cursor to watch from. It must download a new
 *   copy if cursor is empty, and change nothing once signal is aborted.
 * @property {(version: string) => boolean} hasSettings If it does not, prepare runs again.
 * @property {(length: number, patches: Patch[]) => void} onChange Resize the copy, then patch it.
 * @property {(state: State) => void} onState
 * @property {(viewers: number) => void} onViewers
 *
 * @typedef {{type: "change", cursor: string, length: number, patches: Patch[]}
 *   | {type: "reset"}
 *   | {type: "settings", version: string}
 *   | {type: "presence", viewers: number}} Message
 */

/** The server speaks at least every 15 s, so this much silence means a dead connection. */
const SILENCE_MS = 35_000;
/** A connection that lasted this long starts the backoff afresh. */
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
  /** The moment that the listener's copy shows; empty when it needs a snapshot. */
  #cursor = "";
  /**
   * Aborting it ends the current download or socket, and all of their callbacks.
   * Null between attempts.
   * @type {AbortController | null}
   */
  #attempt = null;
  /** During an attempt the silence watchdog, and between attempts the retry. */
  #timer = 0;
  #heardAt = 0;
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
    // A websocket takes no headers, and a subprotocol no parentheses.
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
    this.#hangUp();
  }

  async #connect() {
    this.#hangUp();
    this.#attempt = new AbortController();
    const { signal } = this.#attempt;
    this.#heard();
    try {
      const cursor = await this.#listener.prepare(this.#cursor, signal, () => {
        if (!signal.aborted) this.#heard();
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
    this.#heard();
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
        // The first of these follows the catch-up.
        this.#setState("live");
        break;
    }
  }

  #retry() {
    const limit = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++);
    this.#connectWithin(limit, "reconnecting");
  }

  /**
   * The delay is random so that a crowd does not come back all at once.
   * @param {number} limitMs
   * @param {State} state What to report meanwhile.
   */
  #connectWithin(limitMs, state) {
    this.#hangUp();
    this.#timer = window.setTimeout(() => this.#connect(), limitMs * (0.25 + 0.75 * Math.random()));
    this.#setState(state);
  }

  /** Timers stand still while a device sleeps, so waking up checks the wall clock. */
  #wake() {
    if (document.hidden) return;
    if (!this.#attempt) this.#connect();
    else if (Date.now() - this.#heardAt > SILENCE_MS) this.#retry();
  }

  #heard() {
    this.#heardAt = Date.now();
    window.clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#retry(), SILENCE_MS);
  }

  #hangUp() {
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
 * Reads the binary form of a change.
 * @param {ArrayBuffer} buffer
 * @returns {Message}
 */
function decodeChange(buffer) {
  const input = new DataView(buffer);
  let at = 0;
  function number() {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = input.getUint8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
  function counted() {
    const size = number();
    at += size;
    return new Uint8Array(buffer, at - size, size);
  }
  const cursor = new TextDecoder().decode(counted());
  const length = number();
  const patches = [];
  for (let end = 0; at < buffer.byteLength; ) {
    const patch = { offset: end + number(), bytes: counted() };
    patches.push(patch);
    end = patch.offset + patch.bytes.length;
  }
  return { type: "change", cursor, length, patches };
}
