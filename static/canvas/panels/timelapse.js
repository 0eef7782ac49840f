import { call, reason } from "../../lib/api.js";
import { byId, setText } from "../../lib/dom.js";
import { formatMoment } from "../../lib/time.js";
import { toast } from "../../lib/toast.js";
import { Bitmap } from "../bitmap.js";
import { Board } from "../board.js";

/** @import { Canvas } from "../canvas.js" */

const FRAME_MS = 100;

/** Shows the board as it was at an earlier time. The live board is still updated meanwhile. */
export class Timelapse {
  /**
   * The time that is shown, or null while the live board is shown.
   * @type {number | null}
   */
  time = null;
  #canvas;
  #onChange;
  #bitmap;
  #slider = byId("timelapse-slider", HTMLInputElement);
  #play = byId("timelapse-play", HTMLButtonElement);
  #label = byId("timelapse-time", HTMLElement);
  #span = { first: 0, last: 0 };
  /**
   * Null while closed.
   * @type {AbortController | null}
   */
  #open = null;
  #busy = false;
  #playing = false;

  /**
   * @param {Canvas} canvas
   * @param {() => void} onChange
   */
  constructor(canvas, onChange) {
    this.#canvas = canvas;
    this.#onChange = onChange;
    this.#bitmap = new Bitmap(new Board(), onChange);
    this.#slider.addEventListener("input", () => this.#setPlaying(false));
    this.#play.addEventListener("click", () => {
      if (!this.#playing && this.#atEnd) this.#slider.value = "0";
      this.#setPlaying(!this.#playing);
    });
  }

  /** The past board, or null while the live one is shown. */
  get picture() {
    return this.time === null ? null : this.#bitmap;
  }

  /** Opens at the latest change. */
  async open() {
    this.close();
    this.#open = new AbortController();
    const { signal } = this.#open;
    setText(this.#label, "Loading…");
    try {
      const { first, last } = await call("GET", `${this.#canvas.path}/history`, { signal });
      if (first === undefined) return setText(this.#label, "No history yet");
      // The first frame is the board just before the first change.
      this.#span = { first: first - 1, last };
      this.#slider.value = this.#slider.max;
      this.#slider.disabled = this.#play.disabled = false;
      this.#catchUp();
    } catch (error) {
      if (!signal.aborted) setText(this.#label, `No history: ${reason(error)}`);
    }
  }

  close() {
    this.#open?.abort();
    this.#open = null;
    this.#busy = false;
    this.#slider.disabled = this.#play.disabled = true;
    this.#setPlaying(false);
    this.#setTime(null);
  }

  /** Loads the frame again, in the new layout and colours. */
  onSettings() {
    this.#setTime(null);
    this.#catchUp();
  }

  get #atEnd() {
    return this.#slider.value === this.#slider.max;
  }

  get #wanted() {
    const { first, last } = this.#span;
    const along = this.#slider.valueAsNumber / Number(this.#slider.max);
    return Math.round(first + (last - first) * along);
  }

  /** @param {boolean} playing */
  #setPlaying(playing) {
    this.#playing = playing;
    this.#play.setAttribute("aria-pressed", `${playing}`);
    this.#catchUp();
  }

  /** Follows the slider with one request at a time, however fast it moves. */
  async #catchUp() {
    if (this.#busy || !this.#open || this.#slider.disabled) return;
    const { signal } = this.#open;
    this.#busy = true;
    try {
      while (this.#playing || this.time !== this.#wanted) {
        const paced = new Promise((resolve) => setTimeout(resolve, FRAME_MS));
        if (this.time !== this.#wanted) await this.#load(this.#wanted, signal);
        await paced;
        signal.throwIfAborted();
        if (this.#playing && !this.#atEnd) this.#slider.stepUp();
        else this.#setPlaying(false);
      }
    } catch (error) {
      if (signal.aborted) return;
      this.#setPlaying(false);
      toast(`That moment did not load: ${reason(error)}`);
    }
    this.#busy = false;
  }

  /**
   * @param {number} time
   * @param {AbortSignal} signal
   */
  async #load(time, signal) {
    const bytes = await this.#canvas.download(`board?at=${time}`, signal);
    if (!bytes) return;
    const { palette, unknown_color } = this.#canvas.settings;
    this.#bitmap.board.reshape(this.#canvas.board);
    this.#bitmap.configure(palette, unknown_color);
    this.#bitmap.board.load(bytes);
    this.#setTime(time);
  }

  /** @param {number | null} time */
  #setTime(time) {
    this.time = time;
    document.body.toggleAttribute("data-past", time !== null);
    if (time !== null) {
      setText(this.#label, formatMoment(time));
      if (!this.#playing) this.#slider.setAttribute("aria-valuetext", formatMoment(time));
    }
    const query = time === null ? "" : `?at=${time}`;
    for (const link of document.querySelectorAll("a[download]")) {
      link.setAttribute("href", `${this.#canvas.path}/image.png${query}`);
      link.setAttribute("download", `${this.#canvas.name}${time === null ? "" : `-${time}`}.png`);
    }
    this.#onChange();
  }
}
