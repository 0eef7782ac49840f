/**
 * A string that the browser stores. If storage is blocked or full, the string lasts only until the
 * page is closed.
 */
export class Stored {
  #area;
  #key;
  #value = "";

  /**
   * @param {"localStorage" | "sessionStorage"} area
   * @param {string} name
   */
  constructor(area, name) {
    this.#area = area;
    this.#key = `bitfield.${name}`;
    try {
      this.#value = window[area].getItem(this.#key) ?? "";
    } catch {}
  }

  get value() {
    return this.#value;
  }

  set value(value) {
    this.#value = value;
    try {
      if (value) window[this.#area].setItem(this.#key, value);
      else window[this.#area].removeItem(this.#key);
    } catch {}
  }
}
