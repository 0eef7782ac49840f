import { reason } from "../../lib/api.js";
import { byId } from "../../lib/dom.js";
import { toast } from "../../lib/toast.js";
import { Bitmap } from "../bitmap.js";
import { Board } from "../board.js";

/** @import { Canvas } from "../canvas.js" */
/** @import { Layer } from "../renderer.js" */

const REFRESH_MS = 5000;
/** Dims the pixels that have not changed. */
const UNCHANGED_COLOR = "#0b0c14d0";
/** The colours from the oldest change to the newest, as in the style sheet's legend. */
const STOPS = [
  [91, 42, 168],
  [240, 68, 56],
  [255, 224, 102],
];

const COLORS = Array.from({ length: 256 }, (_, heat) => {
  const along = (heat / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(along));
  const rgb = from.map((n, i) => Math.round(n + (to[i] - n) * (along % 1)));
  return heat === 0
    ? UNCHANGED_COLOR
    : `#${rgb.map((n) => n.toString(16).padStart(2, "0")).join("")}`;
});

/** A layer that lights up recent changes. */
export class Heatmap {
  #canvas;
  #onChange;
  #bitmap;
  #shown = false;
  #switch = byId("heatmap", HTMLInputElement);
  #window = byId("heatmap-window", HTMLSelectElement);
  #loading = new AbortController();
  #timer = 0;

  /**
   * @param {Canvas} canvas
   * @param {() => void} onChange
   */
  constructor(canvas, onChange) {
    this.#canvas = canvas;
    this.#onChange = onChange;
    this.#bitmap = new Bitmap(new Board(), onChange);
    this.#switch.addEventListener("change", () => this.restart());
    this.#window.addEventListener("change", () => this.restart());
  }

  /** @returns {Layer | null} */
  get layer() {
    return this.#shown ? { image: this.#bitmap.current(), x: 0, y: 0, opacity: 1 } : null;
  }

  /** Drops what is shown, and loads it again if the heatmap is on. */
  restart() {
    this.#loading.abort();
    this.#loading = new AbortController();
    window.clearTimeout(this.#timer);
    this.#shown = false;
    this.#onChange();
    byId("heatmap-options", HTMLElement).hidden = !this.#switch.checked;
    if (this.#switch.checked) this.#load(this.#loading.signal, true);
  }

  /**
   * @param {AbortSignal} signal
   * @param {boolean} first
   */
  async #load(signal, first) {
    try {
      const view = `heatmap?window_ms=${this.#window.value}`;
      const bytes = document.hidden ? null : await this.#canvas.download(view, signal);
      if (bytes) {
        this.#bitmap.board.reshape({ ...this.#canvas.settings, bits: 8 });
        this.#bitmap.configure(COLORS, UNCHANGED_COLOR);
        this.#bitmap.board.load(bytes);
        this.#shown = true;
      }
    } catch (error) {
      if (signal.aborted) return;
      if (first || this.#shown) toast(`No heatmap for now: ${reason(error)}`);
      this.#shown = false;
      this.#onChange();
    }
    // The largest boards take a while to draw, so they are drawn less often.
    const delay = Math.max(REFRESH_MS, this.#bitmap.board.byteLength / 1000);
    this.#timer = window.setTimeout(() => this.#load(signal, false), delay);
  }
}
