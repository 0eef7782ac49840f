/** @import { Camera } from "./camera.js" */

/** Browsers limit how often a page may rewrite its address. */
const SETTLE_MS = 300;

/** Returns the name of the canvas that the page's address asks for, still percent-encoded. */
export function canvasName() {
  return location.pathname.match(/^\/c\/([^/]+)/)?.[1] ?? "main";
}

/** @param {string} name */
export function canvasAddress(name) {
  return name === "main" ? "/" : `/c/${name}`;
}

/** Keeps the view in the page's address, as #x=12&y=34&zoom=8. */
export class Address {
  #camera;
  #timer = 0;
  #started = false;

  /** @param {Camera} camera */
  constructor(camera) {
    this.#camera = camera;
  }

  /**
   * Shows the view that the address names, now and whenever the address is edited. The camera must
   * already know its size.
   */
  start() {
    if (this.#started) return;
    this.#started = true;
    window.addEventListener("hashchange", () => this.#read());
    this.#read();
  }

  /** Notes that the camera has moved. */
  update() {
    window.clearTimeout(this.#timer);
    if (this.#started) this.#timer = window.setTimeout(() => this.#write(), SETTLE_MS);
  }

  #read() {
    const fields = new URLSearchParams(location.hash.slice(1));
    const [x, y, zoom] = [fields.get("x"), fields.get("y"), fields.get("zoom") ?? "16"].map(
      (text) => Number.parseFloat(text ?? ""),
    );
    if ([x, y, zoom].every(Number.isFinite) && zoom > 0) this.#camera.lookAt({ x, y, zoom });
  }

  #write() {
    const { view } = this.#camera;
    const url = new URL(location.href);
    url.hash = view
      ? `x=${Math.round(view.x)}&y=${Math.round(view.y)}&zoom=${Number(view.zoom.toPrecision(3))}`
      : "";
    history.replaceState(null, "", url);
  }
}
