/** @import { Page } from "playwright-core" */
/** @import { Server } from "./server.js" */

/** @typedef {{x: number, y: number}} Point */

export const KEY = "canvas:main";
export const SIDE = 1000;
export const [WHITE, LIGHT_GREY, RED, GREEN, BLUE] = [
  "#ffffff",
  "#e4e4e4",
  "#e50000",
  "#02be01",
  "#0000ea",
];

/** A window in which a small canvas is clear of the panels. */
export const WIDE = { viewport: { width: 1300, height: 760 } };

/**
 * Creates the canvas `small`, 20 pixels square, and returns its page's address.
 * @param {Server} server
 * @param {object} [settings]
 */
export async function smallCanvas(server, settings) {
  await server.configure("small", { width: 20, height: 20, cooldown_ms: 0, ...settings });
  return `${server.url}/c/small`;
}

/** A window in which the whole board is drawn with one screen pixel for each of its pixels. */
export const ONE_TO_ONE = { viewport: { width: 1100, height: 1220 } };

/**
 * @param {Server} server
 * @param {Point} pixel
 * @param {number} color
 */
export function storePixel(server, { x, y }, color) {
  return server.command(`BITFIELD ${KEY} SET u4 #${y * SIDE + x} ${color}`);
}

/**
 * @param {Server} server
 * @param {Point} pixel
 * @returns {Promise<number>}
 */
export async function storedPixel(server, { x, y }) {
  return (await server.command(`BITFIELD ${KEY} GET u4 #${y * SIDE + x}`))[0];
}

/** Drives the canvas page as a visitor does. It reads what is drawn, never the page's variables. */
export class CanvasPage {
  /** @param {Page} page */
  constructor(page) {
    this.page = page;
  }

  /**
   * Loads the page, and waits until it is live and drawn.
   * @param {Page} page
   * @param {string} url
   */
  static async open(page, url) {
    const canvas = new CanvasPage(page);
    await page.goto(url);
    await canvas.waitForState("Live");
    await canvas.drawn();
    return canvas;
  }

  /** @param {string} label */
  waitForState(label) {
    return this.page.locator("#connection").getByText(label, { exact: true }).waitFor();
  }

  /** @param {string} name */
  press(name) {
    return this.page.getByRole("button", { name, exact: true }).click();
  }

  /**
   * Waits for text in the element with this id.
   * @param {string} id
   * @param {string | RegExp} text
   */
  waitForText(id, text) {
    return this.page.locator(`#${id}`).filter({ hasText: text }).waitFor();
  }

  /** @param {number} count */
  waitForViewers(count) {
    return this.page.locator("#viewer-count").getByText(`${count}`, { exact: true }).waitFor();
  }

  /** Waits until everything that has happened so far is drawn. */
  drawn() {
    return this.page.evaluate(() => new Promise(requestAnimationFrame));
  }

  /** Returns the board's outline in the window, if all of it is in view. */
  async outline() {
    await this.drawn();
    const box = await this.page.locator("#sheet").boundingBox();
    if (!box) throw new Error("the board is not shown");
    return box;
  }

  /**
   * Returns the window point of a pixel, while the whole board is in view.
   * @param {Point} pixel
   */
  async pointOf({ x, y }) {
    const box = await this.outline();
    const label = await this.page.locator("#board").getAttribute("aria-label");
    const size = box.width / Number(label?.match(/\d+/));
    return { x: box.x + (x + 0.5) * size, y: box.y + (y + 0.5) * size };
  }

  /** @param {Point} pixel */
  async click(pixel) {
    const { x, y } = await this.pointOf(pixel);
    await this.page.mouse.click(x, y);
  }

  /** Returns the coordinates that the page shows for its cursor. */
  async cursor() {
    await this.drawn();
    const [x, y] = (await this.page.locator("#cursor-position").innerText()).split(",").map(Number);
    return { x, y };
  }

  /**
   * @param {Point} pixel
   * @param {string} color
   */
  async waitForPixel(pixel, color) {
    await this.waitForColorAt(await this.pointOf(pixel), color);
  }

  /**
   * @param {Point} point In the window.
   * @param {string} color
   */
  async waitForColorAt(point, color) {
    await this.page.waitForFunction(
      ({ x, y, color }) => {
        const context = document.querySelector("canvas")?.getContext("2d");
        const [left, top] = [x, y].map((n) => Math.floor(n * devicePixelRatio));
        const rgba = context?.getImageData(left, top, 1, 1).data ?? [];
        return (
          `#${[...rgba].map((n) => n.toString(16).padStart(2, "0")).join("")}` === `${color}ff`
        );
      },
      { ...point, color },
    );
  }

  /** Returns every opaque or translucent colour that is drawn, as #rrggbbaa. */
  async colors() {
    await this.drawn();
    return this.page.locator("canvas").evaluate((/** @type {HTMLCanvasElement} */ canvas) => {
      const image = canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
      const words = new Set(new Uint32Array(image?.data.buffer ?? new ArrayBuffer(0)));
      words.delete(0);
      const bytes = (/** @type {number} */ word) => [
        ...new Uint8Array(Uint32Array.of(word).buffer),
      ];
      const hex = (/** @type {number} */ n) => n.toString(16).padStart(2, "0");
      return [...words].map((word) => `#${bytes(word).map(hex).join("")}`).sort();
    });
  }

  /**
   * Returns a list that gathers the page's requests with this method to the API from now on.
   * @param {string} method
   */
  record(method) {
    /** @type {string[]} */
    const urls = [];
    this.page.on("request", (request) => {
      if (request.method() === method && request.url().includes("/v1/")) urls.push(request.url());
    });
    return urls;
  }

  /**
   * Runs an action that places a pixel, and waits for the server's reply.
   * @param {() => Promise<unknown>} action
   */
  async placing(action) {
    await Promise.all([
      this.page.waitForResponse((reply) => reply.request().method() === "POST"),
      action(),
    ]);
  }
}
