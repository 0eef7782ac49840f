import { announceLatest } from "../../lib/announce.js";
import { reason } from "../../lib/api.js";
import { copyText } from "../../lib/clipboard.js";
import { byId, onClick, setText } from "../../lib/dom.js";
import { formatMoment } from "../../lib/time.js";

/** @import { Point } from "../board.js" */
/** @import { Canvas } from "../canvas.js" */
/** @import { Visitor } from "../visitor.js" */

/** @typedef {{time: number, visitor?: string, name?: string, network?: string}} Placed */

/** This delay avoids a request for each step of a held arrow key. */
const SETTLE_MS = 120;

/** Says who placed a pixel and when, and gives the BITFIELD op that sets it. */
export class Inspector {
  /** @type {Point | null} */
  pixel = null;
  #canvas;
  #visitor;
  #color = -1;
  /** @type {Placed | undefined} */
  #placed;
  #timer = 0;

  /**
   * @param {Canvas} canvas
   * @param {Visitor} visitor
   * @param {(id: string) => void} onModerate
   */
  constructor(canvas, visitor, onModerate) {
    this.#canvas = canvas;
    this.#visitor = visitor;
    canvas.board.subscribe(() => {
      // A new board is loaded just before its settings are set, so wait until both are in place.
      queueMicrotask(() => {
        const { pixel } = this;
        if (pixel && canvas.board.get(canvas.board.indexOf(pixel)) !== this.#color) {
          this.show(pixel, false);
        }
      });
    });
    onClick("pixel-copy", () => copyText(byId("pixel-curl", HTMLElement), "curl command"));
    onClick("pixel-visitor", () => onModerate(this.#placed?.visitor ?? ""));
    onClick("pixel-network", () => onModerate(this.#placed?.network ?? ""));
  }

  /**
   * @param {Point | null} wanted
   * @param {boolean} asked Whether the visitor asked, and so should hear the answer.
   */
  show(wanted, asked = true) {
    const { board } = this.#canvas;
    const pixel = wanted && board.contains(wanted) ? { ...wanted } : null;
    this.pixel = pixel;
    window.clearTimeout(this.#timer);
    byId("pixel-facts", HTMLElement).hidden = !pixel;
    byId("pixel-none", HTMLElement).hidden = Boolean(pixel);
    if (!pixel) return;

    const { key, type } = this.#canvas.settings;
    const index = board.indexOf(pixel);
    this.#color = board.get(index);
    const { color, name } = this.#canvas.swatch(this.#color);
    const op = { op: "set", type, offset: `#${index}`, value: this.#color };
    byId("pixel-chip", HTMLElement).style.setProperty("--color", color);
    write("pixel-position", `${pixel.x}, ${pixel.y}`);
    write("pixel-color", name);
    write("pixel-op", `BITFIELD ${key} SET ${type} #${index} ${this.#color}`);
    write(
      "pixel-curl",
      `curl ${location.origin}/v1/keys/${key}/bitfield -d '${JSON.stringify({ ops: [op] })}'`,
    );
    this.#showAuthor("Looking…");
    this.#timer = window.setTimeout(() => this.#lookUp(pixel, asked), SETTLE_MS);
  }

  /**
   * @param {Point} pixel
   * @param {boolean} asked
   */
  async #lookUp(pixel, asked) {
    /** @type {{placed?: Placed, error?: unknown}} */
    const { placed, error } = await this.#visitor
      .call("GET", `pixels/${pixel.x}/${pixel.y}`)
      .catch((error) => ({ error }));
    if (this.pixel !== pixel) return;
    const author = error ? `Unknown: ${reason(error)}` : this.#describe(placed);
    this.#showAuthor(author, placed);
    const { name } = this.#canvas.swatch(this.#color);
    if (asked) announceLatest(() => `${pixel.x}, ${pixel.y}, ${name}. ${author}`);
  }

  /** @param {Placed | undefined} placed */
  #describe(placed) {
    if (!placed) return "No change on record";
    if (!placed.visitor) return "A moderator or a write to the key";
    return placed.name ?? "Anonymous";
  }

  /**
   * @param {string} author
   * @param {Placed} [placed]
   */
  #showAuthor(author, placed) {
    this.#placed = placed;
    write("pixel-author", author);
    write("pixel-id", placed?.visitor === this.#visitor.id ? "you" : (placed?.visitor ?? ""));
    write("pixel-time", placed ? formatMoment(placed.time) : "");
    byId("pixel-moderate", HTMLElement).hidden = !(this.#visitor.admin && placed?.network);
  }
}

/**
 * @param {string} id
 * @param {string} text
 */
function write(id, text) {
  setText(byId(id, HTMLElement), text);
}
