/** Wires the canvas page together. */

import { announce, announceLatest } from "../lib/announce.js";
import { byId, onClick } from "../lib/dom.js";
import { showState, showViewers } from "../lib/presence.js";
import { toast } from "../lib/toast.js";
import { Address, canvasName } from "./address.js";
import { Bitmap } from "./bitmap.js";
import { Brush } from "./brush.js";
import { Camera } from "./camera.js";
import { Canvas } from "./canvas.js";
import { Cursor } from "./cursor.js";
import { listCanvases, showMissing, showName } from "./directory.js";
import { Hud } from "./hud.js";
import { bindKeyboard } from "./keyboard.js";
import { Palette } from "./palette.js";
import { Heatmap } from "./panels/heatmap.js";
import { Inspector } from "./panels/inspector.js";
import { Moderation } from "./panels/moderation.js";
import { Panels } from "./panels/panels.js";
import { bindProfile } from "./panels/profile.js";
import { Template } from "./panels/template.js";
import { Timelapse } from "./panels/timelapse.js";
import { Picker } from "./picker.js";
import { bindPointer } from "./pointer.js";
import { GRID_ZOOM, Renderer } from "./renderer.js";
import { Ripples } from "./ripples.js";
import { trackViewport } from "./viewport.js";
import { Visitor } from "./visitor.js";

/** A tap zooms in this far, so that a finger can see what it chose. */
const TOUCH_ZOOM = 12;

/** The animation frame that is due, or 0. */
let frame = 0;
/** Whether that frame must draw the picture too, and not only the HUD. */
let pictureChanged = false;
let wasFrozen = false;

const surface = byId("board", HTMLCanvasElement);
const grid = byId("grid", HTMLInputElement);
const canvas = new Canvas(canvasName());
const { board } = canvas;
const visitor = new Visitor(canvas.path);
const camera = new Camera(board, () => {
  ripples.clear();
  address.update();
  requestPicture();
});
const address = new Address(camera);
const ripples = new Ripples(byId("ripples", HTMLElement), board, camera);
const picker = new Picker(surface, requestHud);
const cursor = new Cursor(board, camera, () => {
  if (cursor.pixel) picker.hover(cursor.pixel);
  requestHud();
});
const livePicture = new Bitmap(board, requestPicture);
const renderer = new Renderer(surface, camera);
const hud = new Hud(board, camera);
const brush = new Brush(canvas, visitor, requestPicture);
const palette = new Palette(byId("palette", HTMLElement), (byPointer) => {
  // Return the focus to the board, unless the visitor is choosing the colour with the arrow keys.
  if (byPointer) surface.focus();
  else if (document.activeElement === surface) {
    announceLatest(() => `${canvas.swatch(palette.selected).name} chosen.`);
  }
  requestHud();
});

const panels = new Panels(onPanel);
const heatmap = new Heatmap(canvas, requestPicture);
const template = new Template(camera, picker, requestPicture, () => panels.show("layers"));
const timelapse = new Timelapse(canvas, requestPicture);
const moderation = new Moderation({ canvas, visitor, palette, picker }, requestHud);
const inspector = new Inspector(canvas, visitor, (id) => {
  panels.show("moderation");
  moderation.aimAt(id);
});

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
  if (!canvas.loaded) return;
  if (pictureChanged) {
    const past = timelapse.picture;
    renderer.draw({
      picture: past ?? livePicture,
      pending: past ? [] : brush.pending,
      layers: past ? [] : [heatmap.layer, template.layer],
      grid: grid.checked,
    });
  }
  pictureChanged = false;
  hud.draw({
    aim: aim(),
    brush: canvas.swatch(palette.selected).color,
    hint: picker.prompt || (cursor.pixel || places() ? "" : "Close the panel to place pixels"),
    marked: marked(),
  });
  byId("place", HTMLElement).hidden = !(cursor.pixel && places());
}

/** Returns the cursor's pixel, with the colour that is drawn there. */
function aim() {
  const { pixel } = cursor;
  const shown = timelapse.picture?.board ?? board;
  return pixel && { pixel, ...canvas.swatch(shown.get(shown.indexOf(pixel))) };
}

function marked() {
  if (panels.current === "moderation") return moderation.area;
  return inspector.pixel && { ...inspector.pixel, width: 1, height: 1 };
}

/** Reports whether a click would place a pixel. */
function places() {
  return !picker.prompt && !["inspector", "timelapse", "moderation"].includes(panels.current);
}

/** Does what a click or Enter means at the moment. */
function act() {
  const { pixel } = cursor;
  if (!pixel || !canvas.loaded) return;
  const picked = picker.finish(pixel);
  if (picked) return;
  if (places()) brush.place(pixel, palette.selected);
  else if (panels.current === "timelapse") toast("This is the past. Go back to live to place.");
  else if (panels.current === "moderation") toast("Close the panel to place pixels.");
  else inspector.show(pixel);
  requestHud();
}

/** Follows a move of the cursor by key or by touch. */
function onAim() {
  if (panels.current === "inspector") return inspector.show(cursor.pixel);
  announceLatest(() => {
    const at = canvas.loaded ? aim() : null;
    return at ? `${at.pixel.x}, ${at.pixel.y}, ${at.name}` : undefined;
  });
}

/** @param {boolean} touch */
function onPress(touch) {
  document.body.toggleAttribute("data-touch", touch);
  const { pixel } = cursor;
  if (!touch || picker.prompt) return act();
  if (pixel && places() && camera.zoom < TOUCH_ZOOM) camera.lookAt({ ...pixel, zoom: TOUCH_ZOOM });
  onAim();
}

function onPanel() {
  const { current } = panels;
  picker.finish(null);
  inspector.show(current === "inspector" ? cursor.pixel : null);
  if (current === "timelapse") timelapse.open();
  else timelapse.close();
  if (current === "moderation") moderation.open();
  if (current === "switcher") listCanvases(canvas.name);
}

/** @param {boolean} reshaped */
function onSettings(reshaped) {
  const { palette: colors, unknown_color, width, height, frozen } = canvas.settings;
  if (document.body.dataset.canvas === "ready") {
    if (frozen !== wasFrozen) announce(frozen ? "The canvas is frozen." : "The canvas is open.");
    if (reshaped) toast(`The canvas is now ${width} × ${height}, in ${colors.length} colours.`);
  } else listCanvases(canvas.name);
  wasFrozen = frozen;
  document.body.dataset.canvas = "ready";
  surface.ariaLabel = `Pixel canvas, ${width} by ${height}`;
  livePicture.configure(colors, unknown_color);
  palette.setColors(colors);
  brush.onSettings(reshaped);
  moderation.onSettings();
  timelapse.onSettings();
  heatmap.restart();
  inspector.show(inspector.pixel, false);
  measure();
}

showName(canvas.name);
onClick("zoom-in", () => camera.step(1, camera.center));
onClick("zoom-out", () => camera.step(-1, camera.center));
onClick("zoom-fit", () => camera.fit());
onClick("place", () => {
  // Never place a pixel that is out of sight. The first press only brings it into view.
  const { pixel } = cursor;
  if (pixel && !camera.shows(pixel)) camera.reveal(pixel);
  else act();
});
grid.addEventListener("change", () => {
  if (grid.checked && camera.zoom < GRID_ZOOM) toast("The grid shows when you zoom in.");
  requestPicture();
});
surface.addEventListener("contextrestored", requestPicture);
surface.addEventListener("contextmenu", (event) => {
  event.preventDefault();
  const pixel = camera.pixelAt({ x: event.clientX, y: event.clientY });
  if (!canvas.loaded || !board.contains(pixel)) return;
  panels.show("inspector");
  inspector.show(pixel);
  requestHud();
});
// The page's clock stops while the device sleeps, so the cooldown may be out of date.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && canvas.loaded) visitor.refresh();
});
bindProfile(visitor, () => panels.show("moderation"));
bindPointer(surface, camera, cursor, onPress);
bindKeyboard(surface, {
  camera,
  cursor,
  palette,
  onMove: onAim,
  onEnter: act,
  keys: {
    g: () => grid.click(),
    h: () => byId("heatmap", HTMLElement).click(),
    i: () => panels.toggle("inspector"),
    t: () => panels.toggle("timelapse"),
    "?": () => panels.toggle("help"),
    escape: () => picker.finish(null) || panels.show(""),
  },
});
const measure = trackViewport(surface, camera, () => {
  if (canvas.loaded) address.start();
  draw();
});

canvas.follow({
  onSettings,
  onMissing: () => showMissing(canvas.name),
  onState(state) {
    showState(state);
    if (state === "live") visitor.refresh();
  },
  onViewers: showViewers,
});
