import { colorName } from "./colors.js";

/** A colour's hotkey is its index in hexadecimal, just as the key stores it. */
const HOTKEYS = [..."0123456789ABCDEF"];

/** Red, in the palette that `main` starts with. */
const FIRST_COLOR = 5;

/** The colour picker: a group of radio buttons. */
export class Palette {
  #container;
  #onChange;
  /** @type {HTMLInputElement[]} */
  #inputs = [];
  #colors = "";

  /**
   * @param {HTMLElement} container
   * @param {(byPointer: boolean) => void} onChange
   */
  constructor(container, onChange) {
    this.#container = container;
    this.#onChange = onChange;
    // Arrow keys also click a radio button, with a click count of zero.
    container.addEventListener("click", (event) => onChange(event.detail > 0));
  }

  /**
   * Offers these colours, and keeps the choice if it can.
   * @param {string[]} colors
   */
  setColors(colors) {
    if (colors.join() === this.#colors) return;
    this.#colors = colors.join();
    const chosen = this.selected < 0 ? FIRST_COLOR : this.selected;
    this.#inputs = colors.map(swatch);
    this.#inputs[Math.min(chosen, colors.length - 1)].checked = true;
    this.#container.replaceChildren(...this.#inputs);
    document.body.style.setProperty("--colors", `${colors.length}`);
    document.body.style.setProperty("--swatch-rows", `${Math.ceil(colors.length / 16)}`);
  }

  /** The index of the chosen colour. */
  get selected() {
    return this.#inputs.findIndex((input) => input.checked);
  }

  /** @param {1 | -1} direction */
  cycle(direction) {
    this.#select((this.selected + direction + this.#inputs.length) % this.#inputs.length);
  }

  /**
   * @param {string} key
   * @returns {boolean} Whether key is a colour's hotkey.
   */
  selectByKey(key) {
    const index = HOTKEYS.indexOf(key.toUpperCase());
    if (index < 0 || index >= this.#inputs.length) return false;
    this.#select(index);
    return true;
  }

  /** @param {number} index */
  #select(index) {
    this.#inputs[index].checked = true;
    this.#inputs[index].scrollIntoView({ block: "nearest" });
    this.#onChange(false);
  }
}

/**
 * @param {string} color
 * @param {number} index
 */
function swatch(color, index) {
  const input = document.createElement("input");
  const name = colorName(color);
  const hotkey = HOTKEYS[index];
  input.type = "radio";
  input.name = "color";
  input.className = isLight(color) ? "swatch light" : "swatch";
  input.style.setProperty("--color", color);
  input.setAttribute("aria-label", name);
  input.title = hotkey ? `${name} (${hotkey})` : name;
  if (hotkey) input.setAttribute("aria-keyshortcuts", hotkey);
  return input;
}

/**
 * Reports whether dark text reads better than white on color.
 * @param {string} color
 */
function isLight(color) {
  const [r, g, b] = [1, 3, 5].map((at) => Number.parseInt(color.slice(at, at + 2), 16));
  return 0.299 * r + 0.587 * g + 0.114 * b > 112;
}
