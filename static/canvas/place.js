import { keyPath, post } from "../lib/api.js";

/** @import { Point } from "./board.js" */
/** @import { CanvasConfig } from "./config.js" */

/**
 * Stores one pixel on the server. Rejects with a Problem if it is refused.
 * @param {CanvasConfig} canvas
 * @param {Point} pixel
 * @param {number} color
 */
export async function sendPixel(canvas, { x, y }, color) {
  const offset = `#${y * canvas.width + x}`;
  await post(`${keyPath(canvas.key)}/bitfield`, {
    ops: [{ op: "set", type: `u${canvas.bits}`, offset, value: color }],
  });
}
