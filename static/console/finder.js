import { announce } from "../lib/announce.js";
import { reason } from "../lib/api.js";
import { byId, onClick } from "../lib/dom.js";
import { toast } from "../lib/toast.js";
import { LAST_BIT } from "./field.js";
import { firstSetBit, lastSetBit } from "./search.js";

/** @import { Session } from "./session.js" */
/** @import { Slice } from "./slice.js" */

/**
 * The controls that go to a set bit, or to a typed offset. The bit that they went to is the
 * *target*. The next search starts there, or at the edge of the view if the target is out of view.
 */
export class Finder {
  /** @type {bigint | undefined} */
  target;
  #input = byId("goto-offset", HTMLInputElement);
  #session;
  #currentSlice;
  #onTarget;
  /** Searches run in turn, so that each of several quick clicks starts where the last one ended. */
  #searches = Promise.resolve();

  /**
   * @param {Session} session
   * @param {() => Slice | undefined} currentSlice
   * @param {(offset: bigint) => void} onTarget Must bring the bit into view.
   */
  constructor(session, currentSlice, onTarget) {
    this.#session = session;
    this.#currentSlice = currentSlice;
    this.#onTarget = onTarget;
    this.#offer("find-first", firstSetBit, "No bit is set.", () => 0n);
    this.#offer("find-last", lastSetBit, "No bit is set.", () => LAST_BIT);
    this.#offer("find-next", firstSetBit, "No later bit is set.", (slice) =>
      this.target !== undefined && slice.holds(this.target) ? this.target + 1n : slice.base,
    );
    this.#offer("find-previous", lastSetBit, "No earlier bit is set.", (slice) =>
      this.target !== undefined && slice.holds(this.target) ? this.target - 1n : slice.lastBit,
    );
    byId("goto", HTMLFormElement).addEventListener("submit", (event) => {
      event.preventDefault();
      this.#goToTyped();
    });
  }

  /** Forgets the target, which belongs to one key. */
  clear() {
    this.target = undefined;
    this.#input.value = "";
  }

  /**
   * Makes a button run a search.
   * @param {string} id
   * @param {typeof firstSetBit} search
   * @param {string} none What to say if it finds nothing.
   * @param {(slice: Slice) => bigint} origin The first bit to look at.
   */
  #offer(id, search, none, origin) {
    const run = async () => {
      const slice = this.#currentSlice();
      if (!slice) return;
      try {
        const offset = await search(slice.key, origin(slice), this.#session.token);
        if (slice !== this.#currentSlice()) return;
        if (offset < 0n) toast(none);
        else this.#goTo(offset);
      } catch (error) {
        toast(`Could not search: ${reason(error)}.`);
      }
    };
    onClick(id, () => {
      this.#searches = this.#searches.then(run);
    });
  }

  #goToTyped() {
    // A pasted number may have its thousands set apart.
    const digits = this.#input.value.trim().replace(/(?<=\d)[\s,_](?=\d{3})/g, "");
    if (/^\d+$/.test(digits) && BigInt(digits) <= LAST_BIT) this.#goTo(BigInt(digits));
    else toast(`An offset is a bit from 0 to ${LAST_BIT}.`);
  }

  /** @param {bigint} offset */
  #goTo(offset) {
    this.target = offset;
    this.#input.value = `${offset}`;
    toast("");
    this.#onTarget(offset);
    announce(`Bit ${offset}`);
  }
}
