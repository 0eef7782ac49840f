import { byId, create, setText } from "../lib/dom.js";
import { formatMoment } from "../lib/time.js";
import { hex, toLabel } from "./bytes.js";
import { counted } from "./numbers.js";
import { bitsOf, SLICE_BYTES } from "./slice.js";

/** @import { Field } from "./field.js" */
/** @import { Slice } from "./slice.js" */

/** A caption has room for an offset of this many digits. */
const CAPTION_DIGITS = 10;

/** A key's name, its facts, and the bits in view. */
export class Grid {
  #bytes = Array.from({ length: SLICE_BYTES }, () => ({
    offset: create("span", {}),
    hex: create("span", { className: "hex" }),
    cells: Array.from({ length: 8 }, () => create("span", { className: "bit" })),
  }));
  #cells = this.#bytes.flatMap(({ cells }) => cells);
  #base = 0n;
  #key = "";

  /** @param {(offset: bigint) => void} onPick Called for a click on a bit. */
  constructor(onPick) {
    const grid = byId("bits", HTMLElement);
    for (const { offset, hex, cells } of this.#bytes) {
      const caption = create("div", { className: "caption" }, offset, hex);
      grid.append(create("div", {}, caption, create("div", { className: "byte" }, ...cells)));
    }
    for (const [n, cell] of this.#cells.entries()) {
      cell.addEventListener("click", () => onPick(this.#base + BigInt(n)));
    }
  }

  /**
   * @param {Slice} slice
   * @param {Field | undefined} field
   * @param {bigint | undefined} target The bit that the user went to.
   */
  show(slice, field, target) {
    const { base, bits, first, length } = slice;
    this.#base = base;
    setText(byId("key-name", HTMLElement), toLabel(slice.key));
    // The facts stay while other bytes of the same key load, so that the controls keep their places.
    if (slice.loaded || slice.key !== this.#key) showFacts(describe(slice));
    this.#key = slice.key;
    setText(byId("view", HTMLElement), `Bits ${base}–${slice.lastBit}`);

    for (const [i, byte] of this.#bytes.entries()) {
      setText(byte.offset, `bit ${shorten(base + BigInt(i * 8))}`);
      setText(byte.hex, first + BigInt(i) < length ? `0x${hex(slice.bytes[i])}` : "");
    }
    const before = bitsOf(slice.before);
    for (const [n, cell] of this.#cells.entries()) {
      const offset = base + BigInt(n);
      setText(cell, slice.loaded ? `${bits[n]}` : "");
      cell.title = `Bit ${offset}, in byte ${offset / 8n}`;
      cell.classList.toggle("one", bits[n] === 1);
      cell.classList.toggle("absent", offset >= length * 8n);
      cell.classList.toggle("changed", bits[n] !== before[n]);
      cell.classList.toggle("inside", !!field && offset >= field.start && offset <= field.last);
      cell.classList.toggle("first", offset === field?.start);
      cell.classList.toggle("last", offset === field?.last);
      cell.classList.toggle("target", offset === target);
    }
  }
}

/**
 * Returns an offset for a caption. Of a long one it keeps the last digits, which tell the bytes in
 * view apart.
 * @param {bigint} offset
 */
function shorten(offset) {
  const digits = `${offset}`;
  return digits.length > CAPTION_DIGITS ? `…${digits.slice(-6)}` : digits;
}

/**
 * Gives each fact an element of its own, so that lines break between facts.
 * @param {string[]} facts
 */
function showFacts(facts) {
  const line = byId("key-facts", HTMLElement);
  const texts = facts.map((fact, i) => (i < facts.length - 1 ? `${fact} · ` : fact));
  if (line.textContent === texts.join("")) return;
  line.replaceChildren(...texts.map((text) => create("span", {}, text)));
}

/** @param {Slice} slice */
function describe({ loaded, exists, length, info }) {
  if (!loaded) return ["Loading…"];
  if (!exists) return ["No such key. It reads as zeros, and a write creates it."];
  const facts = [counted(length, "byte")];
  if (info) {
    const { count, stored_bytes: stored, expires_at_ms: expiry } = info;
    facts.push(`${counted(count, "bit")} set`);
    if (stored !== undefined) facts.push(`${counted(stored, "byte")} stored`);
    facts.push(expiry ? `expires ${formatMoment(expiry)}` : "no expiry");
  }
  return facts;
}
