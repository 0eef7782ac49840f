import { byId } from "../../lib/dom.js";

/** Opens one panel at a time, from the buttons whose aria-controls name them. */
export class Panels {
  /** The open panel's id, or empty. */
  current = "";
  #buttons = [...document.querySelectorAll("button[aria-controls]")];
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    for (const button of this.#buttons) {
      button.addEventListener("click", () => this.toggle(panelOf(button).id));
    }
    for (const button of document.querySelectorAll("[data-close]")) {
      button.addEventListener("click", () => this.show(""));
    }
  }

  /** @param {string} id */
  toggle(id) {
    this.show(id === this.current ? "" : id);
  }

  /**
   * Opens or closes a panel. The focus moves with it, unless the focus is on the board.
   * @param {string} id Empty to close.
   */
  show(id) {
    if (id === this.current) return;
    const onBoard = document.activeElement instanceof HTMLCanvasElement;
    const opener = this.#buttons.find((button) => panelOf(button).id === this.current);
    this.current = id;
    document.body.dataset.panel = id;
    for (const button of this.#buttons) {
      const panel = panelOf(button);
      panel.hidden = panel.id !== id;
      button.setAttribute("aria-expanded", `${panel.id === id}`);
    }
    const next = id ? byId(id, HTMLElement) : opener;
    if (!onBoard && next instanceof HTMLElement) next.focus();
    this.#onChange();
  }
}

/** @param {Element} button */
function panelOf(button) {
  return byId(button.getAttribute("aria-controls") ?? "", HTMLElement);
}
