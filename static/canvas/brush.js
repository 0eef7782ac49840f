import { announce } from "../lib/announce.js";
import { Problem } from "../lib/api.js";
import { byId, setText } from "../lib/dom.js";
import { formatWait } from "../lib/time.js";
import { toast } from "../lib/toast.js";
import { PendingPixels } from "./pending.js";

/** @import { Point } from "./board.js" */
/** @import { Canvas } from "./canvas.js" */
/** @import { Visitor } from "./visitor.js" */

/** Screen readers are told that a cooldown has ended only if it was longer than this. */
const LONG_WAIT_MS = 5000;

/** What to say when a cluster cannot take a pixel, by error code. */
const OUTAGES = new Map([
  ["no_quorum", "Pixel not placed: the servers cannot save right now. Try again shortly."],
  ["outcome_unknown", "The servers did not confirm your pixel. If it was saved, it will appear."],
]);

/** Places pixels, and shows what prevents a placement: a cooldown, a freeze or a ban. */
export class Brush {
  #canvas;
  #visitor;
  #pending;
  #restriction = byId("gate", HTMLElement);
  #timer = 0;
  #waitedLong = false;

  /**
   * @param {Canvas} canvas
   * @param {Visitor} visitor
   * @param {() => void} onChange Called when the pending pixels change.
   */
  constructor(canvas, visitor, onChange) {
    this.#canvas = canvas;
    this.#visitor = visitor;
    this.#pending = new PendingPixels(
      canvas.board,
      (pixel, color) => visitor.place(pixel, color),
      onChange,
    );
    visitor.addEventListener("change", () => this.#showRestriction());
  }

  /** The pixels that the server has yet to confirm. */
  get pending() {
    return [...this.#pending.shown].map(([index, { color }]) => ({
      pixel: this.#canvas.board.pixelOf(index),
      color: this.#canvas.swatch(color).color,
    }));
  }

  /** @param {boolean} reshaped */
  onSettings(reshaped) {
    if (reshaped) this.#pending.clear();
    this.#showRestriction();
  }

  /**
   * @param {Point} pixel
   * @param {number} color
   */
  async place(pixel, color) {
    if (this.#canvas.settings.frozen) return refuse("The canvas is frozen.");
    if (this.#visitor.wait > 0) return this.#refuseEarly();
    toast("");
    try {
      await this.#pending.place(this.#canvas.board.indexOf(pixel), color);
      announce(`Placed ${this.#canvas.swatch(color).name} at ${pixel.x}, ${pixel.y}.`);
    } catch (error) {
      if (!(error instanceof Problem)) {
        refuse("The server did not answer, so your pixel may not be placed.");
      } else if (error.code === "cooling_down") this.#refuseEarly();
      else refuse(OUTAGES.get(error.code ?? "") ?? `Pixel not placed: ${error.message}`);
    }
  }

  #refuseEarly() {
    refuse(`Not yet: wait ${formatWait(this.#visitor.wait)} for your next pixel.`);
  }

  #showRestriction() {
    const { wait, banned } = this.#visitor;
    const { frozen, cooldown_ms } = this.#canvas.settings;
    let [kind, text] = ["", ""];
    if (frozen) [kind, text] = ["frozen", "Canvas frozen"];
    else if (banned) [kind, text] = ["banned", "You are banned"];
    else if (wait > 0) [kind, text] = ["cooldown", `Next pixel in ${formatWait(wait)}`];
    document.body.dataset.gate = kind;
    setText(this.#restriction, text);
    this.#restriction.style.setProperty("--left", `${Math.min(1, wait / (cooldown_ms || 1))}`);

    if (this.#waitedLong && !kind) announce("Your next pixel is ready.");
    this.#waitedLong = wait > 0 && (this.#waitedLong || wait > LONG_WAIT_MS);
    window.clearTimeout(this.#timer);
    if (wait > 0)
      this.#timer = window.setTimeout(() => this.#showRestriction(), Math.ceil(wait % 100));
  }
}

/** @param {string} message */
function refuse(message) {
  toast(message);
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const transform = [0, -4, 4, -2, 0].map((x) => `translateX(${x}px)`);
  byId("reticle", HTMLElement).animate({ transform }, 260);
}
