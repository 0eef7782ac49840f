/** Wires the canvas page together. */

import { Problem } from "../lib/api.js";
import { byId } from "../lib/dom.js";
import { LiveKey } from "../lib/live.js";
import { showState, showViewers } from "../lib/presence.js";
import { toaster } from "../lib/toast.js";
import { Board } from "./board.js";
import { Camera } from "./camera.js";
import { MAIN as config, FIRST_COLOR } from "./config.js";
import { Cursor } from "./cursor.js";
import { Hud } from "./hud.js";
import { bindKeyboard } from "./keyboard.js";
import { Palette } from "./palette.js";
import { PendingPixels } from "./pending.js";
import { sendPixel } from "./place.js";
import { bindPointer } from "./pointer.js";
import { Renderer } from "./renderer.js";
import { Ripples } from "./ripples.js";
import { trackViewport } from "./viewport.js";

/** The animation frame that is due, or 0. */
let frame = 0;
/** Whether that frame must draw the picture too, and not only the HUD. */
let pictureChanged = false;

const surface = byId("board", HTMLCanvasElement);
const toast = toaster(byId("toast", HTMLElement));
const board = new Board(config);
const camera = new Camera(board, () => {
  ripples.clear();
  requestPicture();
});
const ripples = new Ripples(byId("ripples", HTMLElement), board, camera);
const cursor = new Cursor(board, camera, requestHud);
const renderer = new Renderer(surface, board, config.palette, requestPicture);
const hud = new Hud(board, camera, config.palette);
const pending = new PendingPixels(
  board,
  (index, color) => sendPixel(config, board.pixelOf(index), color),
  requestPicture,
);
const palette = new Palette(
  byId("palette", HTMLElement),
  config.palette,
  FIRST_COLOR,
  (byPointer) => {
    // Hand the arrow keys back to the board, unless they are what is choosing the colour.
    if (byPointer) surface.focus();
    requestHud();
  },
);

function requestHud() {
  frame ||= requestAnimationFrame(draw);
}

function requestPicture() {
  pictureChanged = true;
  requestHud();
}

function draw() {
  cancelAnimationFrame(frame);
  frame = 0;
  if (pictureChanged) renderer.draw(camera, pending.shown);
  pictureChanged = false;
  hud.draw(cursor.pixel, palette.selected);
}

async function place() {
  const { pixel } = cursor;
  if (!pixel) return;
  try {
    await pending.place(board.indexOf(pixel), palette.selected);
  } catch (error) {
    toast(
      error instanceof Problem
        ? `Pixel not placed: ${error.message}`
        : "The server did not answer, so your pixel may not be placed.",
    );
  }
}

byId("canvas-name", HTMLElement).textContent = config.name;
byId("zoom-in", HTMLElement).addEventListener("click", () => camera.step(1, camera.center));
byId("zoom-out", HTMLElement).addEventListener("click", () => camera.step(-1, camera.center));
byId("zoom-fit", HTMLElement).addEventListener("click", () => camera.fit());
bindPointer(surface, camera, cursor, place);
bindKeyboard(surface, { camera, cursor, palette, place });
trackViewport(surface, camera, draw);
board.subscribe(requestPicture);

new LiveKey(config.key, board.byteLength, {
  onSnapshot: (bytes) => board.load(bytes),
  onChange: (length, patches) => board.apply(length, patches),
  onState: showState,
  onViewers: showViewers,
});
