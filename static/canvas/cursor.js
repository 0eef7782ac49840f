import { clamp } from "./camera.js";

/** @import { Board, Point } from "./board.js" */
/** @import { Camera } from "./camera.js" */

/** The pixel being aimed at. It follows the mouse as the view moves, or rests on a pixel. */
export class Cursor {
  #board;
  #camera;
  #onChange;
  /** @type {{point: Point} | {pixel: Point} | null} */
  #target = null;

  /**
   * @param {Board} board
   * @param {Camera} camera
   * @param {() => void} onChange
   */
  constructor(board, camera, onChange) {
    this.#board = board;
    this.#camera = camera;
    this.#onChange = onChange;
  }

  /** Null when it is not on the board. */
  get pixel() {
    const target = this.#target;
    if (!target) return null;
    const pixel = "pixel" in target ? target.pixel : this.#camera.pixelAt(target.point);
    return this.#board.contains(pixel) ? pixel : null;
  }

  /** The window point to zoom around: the cursor if it is in sight, or else the middle. */
  get anchor() {
    const { pixel } = this;
    return pixel && this.#camera.shows(pixel) ? this.#camera.pointOf(pixel) : this.#camera.center;
  }

  /** @param {Point} point The mouse's place in the window. */
  follow(point) {
    this.#target = { point };
    this.#onChange();
  }

  /** @param {Point} pixel */
  moveTo(pixel) {
    this.#target = { pixel };
    this.#onChange();
  }

  /** Stops following the mouse, and stays on the current pixel. */
  rest() {
    const { pixel } = this;
    this.#target = pixel && { pixel };
    this.#onChange();
  }

  /**
   * Moves by whole pixels. A cursor that is out of sight starts again from the middle.
   * @param {number} dx
   * @param {number} dy
   */
  moveBy(dx, dy) {
    const current = this.pixel;
    const { x, y } =
      current && this.#camera.shows(current)
        ? { x: current.x + dx, y: current.y + dy }
        : this.#camera.pixelAt(this.#camera.center);
    const pixel = { x: clamp(x, 0, this.#board.width - 1), y: clamp(y, 0, this.#board.height - 1) };
    this.#camera.reveal(pixel);
    this.moveTo(pixel);
  }
}
