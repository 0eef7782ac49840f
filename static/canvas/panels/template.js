import { byId, onClick, setText } from "../../lib/dom.js";
import { toast } from "../../lib/toast.js";
import { MAX_SIDE } from "../board.js";

/** @import { Point } from "../board.js" */
/** @import { Camera } from "../camera.js" */
/** @import { Picker } from "../picker.js" */
/** @import { Layer } from "../renderer.js" */

/** A picture to trace, from a file that is chosen, dropped or pasted. It never leaves the browser. */
export class Template {
  /** @type {ImageBitmap | null} */
  #image = null;
  #camera;
  #onChange;
  #onOpen;
  #x = byId("template-x", HTMLInputElement);
  #y = byId("template-y", HTMLInputElement);
  #opacity = byId("template-opacity", HTMLInputElement);

  /**
   * @param {Camera} camera
   * @param {Picker} picker
   * @param {() => void} onChange
   * @param {() => void} onOpen Called when a picture has been taken.
   */
  constructor(camera, picker, onChange, onOpen) {
    this.#camera = camera;
    this.#onChange = onChange;
    this.#onOpen = onOpen;

    const chooser = byId("template-file", HTMLInputElement);
    onClick("template-choose", () => chooser.click());
    chooser.addEventListener("change", () => {
      this.#open(chooser.files?.[0]);
      chooser.value = "";
    });
    document.addEventListener("paste", (event) => this.#open(event.clipboardData?.files[0]));
    document.addEventListener("dragover", (event) => event.preventDefault());
    document.addEventListener("drop", (event) => {
      event.preventDefault();
      this.#open(event.dataTransfer?.files[0]);
    });

    byId("template-options", HTMLElement).addEventListener("input", onChange);
    onClick("template-remove", () => {
      this.#setImage(null, "");
      byId("template-choose", HTMLElement).focus();
    });
    onClick("template-move", async () => {
      const before = this.#corner;
      const corner = await picker.pick("Choose its top left corner", (at) => this.#moveTo(at));
      this.#moveTo(corner ?? before);
    });
  }

  /** @returns {Layer | null} */
  get layer() {
    const opacity = this.#opacity.valueAsNumber / 100;
    return this.#image && { image: this.#image, ...this.#corner, opacity };
  }

  get #corner() {
    const [x, y] = [this.#x, this.#y].map((field) => Math.round(field.valueAsNumber) || 0);
    return { x, y };
  }

  /** @param {Point} corner */
  #moveTo({ x, y }) {
    this.#x.valueAsNumber = x;
    this.#y.valueAsNumber = y;
    this.#onChange();
  }

  /** @param {File | undefined} file */
  async #open(file) {
    if (!file) return;
    const image = await createImageBitmap(file, { colorSpaceConversion: "none" }).catch(() => null);
    if (!image) return toast(`${file.name} is not a picture that this browser can read.`);
    const { width, height } = image;
    if (Math.max(width, height) > MAX_SIDE) {
      image.close();
      return toast(`A template has sides of up to ${MAX_SIDE} pixels, not ${width} × ${height}.`);
    }
    const { x, y } = this.#camera.pixelAt(this.#camera.center);
    this.#moveTo({ x: Math.max(0, x - (width >> 1)), y: Math.max(0, y - (height >> 1)) });
    this.#setImage(image, `${file.name}, ${width} × ${height}`);
    this.#onOpen();
  }

  /**
   * @param {ImageBitmap | null} image
   * @param {string} label
   */
  #setImage(image, label) {
    this.#image?.close();
    this.#image = image;
    setText(byId("template-name", HTMLElement), label);
    byId("template-options", HTMLElement).hidden = !image;
    this.#onChange();
  }
}
