import { call, Problem } from "../lib/api.js";
import { Stored } from "../lib/storage.js";

/** @import { Point } from "./board.js" */

/** Whoever has the page open: their name, rights and cooldown. It fires "change". */
export class Visitor extends EventTarget {
  id = "";
  admin = false;
  banned = false;
  name = new Stored("localStorage", "name");
  #token = new Stored("sessionStorage", "token");
  #path;
  /**
   * When the cooldown ends, on the page's monotonic clock, since the device's date may be wrong.
   */
  #readyAt = 0;
  #serverEpoch = performance.timeOrigin;
  /** Grows with each update of the cooldown, so that an older reply cannot undo a newer one. */
  #revision = 0;

  /** @param {string} path The canvas's route. */
  constructor(path) {
    super();
    this.#path = path;
  }

  /** Milliseconds until the next pixel. */
  get wait() {
    return Math.max(0, this.#readyAt - performance.now());
  }

  /** The time by the server's clock. */
  get now() {
    return Math.round(this.#serverEpoch + performance.now());
  }

  get signedIn() {
    return this.#token.value !== "";
  }

  /**
   * Calls one of the canvas's routes, with the token if there is one.
   * @param {string} method
   * @param {string} route
   * @param {unknown} [body]
   */
  call(method, route, body) {
    return call(method, `${this.#path}/${route}`, { body, token: this.#token.value });
  }

  /**
   * Asks the server for the visitor's role, ban and cooldown. If that fails, the old values stay.
   */
  async refresh() {
    const revision = ++this.#revision;
    try {
      const { id, role, banned, now, cooldown_ms } = await this.call("GET", "visitor");
      Object.assign(this, { id, banned, admin: role === "admin" });
      this.#serverEpoch = now - performance.now();
      this.#setWait(revision === this.#revision ? cooldown_ms : this.wait);
    } catch (error) {
      if (error instanceof Problem && error.status === 401 && this.signedIn) await this.signOut();
    }
  }

  /**
   * Reports whether a token is a moderator's. If it is, it is kept until the tab closes.
   * @param {string} token
   */
  async signIn(token) {
    const { role } = await call("GET", `${this.#path}/visitor`, { token }).catch((error) => {
      if (error instanceof Problem && error.status === 401) return {};
      throw error;
    });
    if (role !== "admin") return false;
    this.#token.value = token;
    await this.refresh();
    return true;
  }

  signOut() {
    this.#token.value = "";
    return this.refresh();
  }

  /**
   * Stores one pixel. Rejects with a Problem if it is refused.
   * @param {Point} pixel
   * @param {number} color
   */
  async place({ x, y }, color) {
    const body = { x, y, color, name: this.name.value };
    try {
      const { cooldown_ms } = await call("POST", `${this.#path}/pixels`, { body });
      this.#revision++;
      this.banned = false;
      this.#setWait(cooldown_ms);
    } catch (error) {
      if (error instanceof Problem) {
        this.#revision++;
        this.banned = error.code === "banned";
        this.#setWait(error.retryAfterMs ?? this.wait);
      }
      throw error;
    }
  }

  /** @param {number} ms */
  #setWait(ms) {
    this.#readyAt = performance.now() + ms;
    this.dispatchEvent(new Event("change"));
  }
}
