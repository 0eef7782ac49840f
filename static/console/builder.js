import { byId, onClick } from "../lib/dom.js";
import { writes } from "./field.js";

/** @import { Op } from "./field.js" */
/** @import { Aim } from "./lesson.js" */

/** An offset with more characters than this gets a line of its own, so that all of it shows. */
const SHORT_OFFSET = 10;

/** The form that builds a list of ops. The current op is the one that last had the focus. */
export class Builder {
  #list = byId("ops", HTMLElement);
  #current;
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#current = this.#add();
    onClick("op-add", () => {
      const row = this.#add();
      for (const name of ["type", "offset"]) {
        control(row, name).value = control(this.#current, name).value;
      }
      control(row, "op").focus();
    });
    this.#arrange();
  }

  get ops() {
    return this.#rows.map(read);
  }

  /** @returns {Aim} */
  get aim() {
    const earlier = this.ops.slice(0, this.#rows.indexOf(this.#current));
    return { op: read(this.#current), earlier };
  }

  /**
   * Points the current op at another place.
   * @param {string} offset
   */
  moveTo(offset) {
    control(this.#current, "offset").value = offset;
    this.#arrange();
  }

  get #rows() {
    return [...this.#list.children];
  }

  #add() {
    this.#list.append(byId("op", HTMLTemplateElement).content.cloneNode(true));
    const row = this.#rows[this.#rows.length - 1];
    const choose = () => {
      this.#current = row;
      this.#arrange();
      this.#onChange();
    };
    row.addEventListener("focusin", choose);
    row.addEventListener("input", choose);
    control(row, "remove").addEventListener("click", () => {
      const neighbour = row.previousElementSibling ?? row.nextElementSibling;
      if (!neighbour) return;
      row.remove();
      control(neighbour, "op").focus();
    });
    return row;
  }

  /** Shows only the controls that each op takes. */
  #arrange() {
    for (const [i, row] of this.#rows.entries()) {
      const op = read(row);
      row.ariaLabel = `Op ${i + 1}`;
      row.classList.toggle("current", row === this.#current);
      row.classList.toggle("long-offset", op.offset.length > SHORT_OFFSET);
      control(row, "remove").hidden = this.#rows.length === 1;
      for (const name of ["value", "overflow", "is"]) {
        control(row, name)
          .closest("label")
          ?.toggleAttribute("hidden", !(name in op));
      }
    }
  }
}

/**
 * @param {Element} row
 * @param {string} name
 */
function control(row, name) {
  return /** @type {HTMLInputElement} */ (row.querySelector(`[name=${name}]`));
}

/**
 * @param {Element} row
 * @returns {Op}
 */
function read(row) {
  const names = ["op", "type", "offset", "value", "overflow", "is"];
  const [op, type, offset, value, overflow, is] = names.map((n) => control(row, n).value.trim());
  const place = { op, type, offset };
  if (writes(place)) return { ...place, value, overflow };
  return op === "check" ? { ...place, is, value } : place;
}
