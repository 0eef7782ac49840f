import { call, Problem, readBytes, request } from "../lib/api.js";
import { LiveKey } from "../lib/live.js";
import { Board } from "./board.js";
import { colorName } from "./colors.js";

/** @import { State } from "../lib/live.js" */

/**
 * @typedef {object} Settings
 * @property {string} name
 * @property {string} key The key that holds the pixels, row by row.
 * @property {string} type A pixel's field, u1 to u8.
 * @property {number} width
 * @property {number} height
 * @property {string[]} palette
 * @property {string} unknown_color
 * @property {number} cooldown_ms
 * @property {boolean} frozen
 * @property {string} version
 *
 * @typedef {object} Listener
 * @property {(reshaped: boolean) => void} onSettings The board already has the new layout.
 * @property {() => void} onMissing There is no such canvas, or none any more.
 * @property {(state: State) => void} onState
 * @property {(viewers: number) => void} onViewers
 */

/** One canvas on the server: its settings, and a board that always agrees with them. */
export class Canvas {
  board = new Board();
  /** @type {Settings | undefined} */
  #settings;

  /** @param {string} name As in a URL's path. */
  constructor(name) {
    this.name = name;
    this.path = `/v1/canvases/${name}`;
  }

  get loaded() {
    return this.#settings !== undefined;
  }

  get settings() {
    if (!this.#settings) throw new Error("the canvas is not loaded yet");
    return this.#settings;
  }

  /**
   * Returns the colour and the name of a stored index.
   * @param {number} index
   */
  swatch(index) {
    const color = this.settings.palette[index];
    if (color) return { color, name: colorName(color) };
    return { color: this.settings.unknown_color, name: `Unknown colour ${index}` };
  }

  /**
   * Loads the canvas and keeps it up to date. If it does not exist, this waits until it does.
   * @param {Listener} listener
   */
  follow(listener) {
    new LiveKey(`${this.path}/watch`, {
      prepare: (cursor, signal, onProgress) => this.#prepare(listener, cursor, signal, onProgress),
      hasSettings: (version) => version === this.settings.version,
      onChange: (length, patches) => this.board.apply(length, patches),
      onState: listener.onState,
      onViewers: listener.onViewers,
    });
  }

  /**
   * Downloads a view with a value for each pixel. Returns null if it is laid out for other
   * settings than the present ones, in which case onSettings is due or has just been called.
   * @param {string} view
   * @param {AbortSignal} signal
   */
  async download(view, signal) {
    const reply = await request("GET", `${this.path}/${view}`, { signal });
    const bytes = new Uint8Array(await reply.arrayBuffer());
    signal.throwIfAborted();
    return fits(reply, this.settings) ? bytes : null;
  }

  /**
   * @param {Listener} listener
   * @param {string} cursor
   * @param {AbortSignal} signal
   * @param {() => void} onProgress
   * @param {number} tries
   * @returns {Promise<string>}
   */
  async #prepare(listener, cursor, signal, onProgress, tries = 3) {
    /** @type {Settings} */
    const next = await call("GET", this.path, { signal }).catch((error) => {
      if (error instanceof Problem && [400, 404].includes(error.status)) listener.onMissing();
      throw error;
    });
    const old = this.#settings;
    const reshaped =
      old?.width !== next.width || old.height !== next.height || old.type !== next.type;

    if (reshaped || !cursor) {
      const reply = await request("GET", `${this.path}/board`, { signal });
      const bytes = await readBytes(reply, onProgress);
      if (!fits(reply, next)) {
        // The nodes of a cluster may disagree for a while. After the last try, LiveKey retries with
        // its own backoff.
        if (tries === 1) throw new Error("the board does not fit the settings");
        return this.#prepare(listener, cursor, signal, onProgress, tries - 1);
      }
      signal.throwIfAborted();
      this.board.reshape({ ...next, bits: Number(next.type.slice(1)) });
      this.board.load(bytes);
      cursor = reply.headers.get("Bitfield-Cursor") ?? "";
    }
    signal.throwIfAborted();
    this.#settings = next;
    if (next.version !== old?.version) listener.onSettings(reshaped);
    return cursor;
  }
}

/**
 * @param {Response} reply
 * @param {Settings} settings
 */
function fits(reply, settings) {
  return reply.headers.get("Bitfield-Canvas-Version") === settings.version;
}
