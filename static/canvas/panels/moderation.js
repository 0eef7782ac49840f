import { reason } from "../../lib/api.js";
import { confirmAct } from "../../lib/confirm.js";
import { byId, create, onClick, setText } from "../../lib/dom.js";
import { formatField, formatMoment } from "../../lib/time.js";
import { toast } from "../../lib/toast.js";

/** @import { Point } from "../board.js" */
/** @import { Canvas } from "../canvas.js" */
/** @import { Area } from "../hud.js" */
/** @import { Palette } from "../palette.js" */
/** @import { Picker } from "../picker.js" */
/** @import { Visitor } from "../visitor.js" */

/** How far back a rollback goes, until the moderator sets a time. */
const LOOK_BACK_MS = 10 * 60_000;

/** Freezing, filling, bans and rollbacks. The server checks the token for each. */
export class Moderation {
  #canvas;
  #visitor;
  #onChange;
  #areaFields = ["x", "y", "width", "height"].map((name) => byId(`area-${name}`, HTMLInputElement));
  #who = byId("moderate-id", HTMLInputElement);
  #time = byId("moderate-time", HTMLInputElement);
  #timeEdited = false;

  /**
   * @param {{canvas: Canvas, visitor: Visitor, palette: Palette, picker: Picker}} page
   * @param {() => void} onChange Called when the area changes.
   */
  constructor({ canvas, visitor, palette, picker }, onChange) {
    this.#canvas = canvas;
    this.#visitor = visitor;
    this.#onChange = onChange;
    for (const field of this.#areaFields) field.addEventListener("input", onChange);
    this.#time.addEventListener("input", () => {
      this.#timeEdited = true;
    });
    onClick("freeze", () => this.#freeze());
    onClick("area-pick", () => this.#pickArea(picker));
    onClick("area-fill", () => this.#fill(palette.selected));
    onClick("area-rollback", () => {
      const area = this.#requireArea();
      if (area) this.#rollBack(describe(area), { area });
    });
    onClick("visitor-rollback", () => {
      const visitor = this.#requireId();
      if (visitor) this.#rollBack(`the pixels of ${visitor}`, { visitor });
    });
    onClick("visitor-ban", () => this.#ban());
  }

  /** @returns {Area | null} */
  get area() {
    if (!this.#areaFields.every((field) => field.validity.valid)) return null;
    const [x, y, width, height] = this.#areaFields.map((field) => field.valueAsNumber);
    return { x, y, width, height };
  }

  /** Brings the panel up to date as it opens. */
  open() {
    if (!this.#timeEdited) this.#time.value = formatField(this.#visitor.now - LOOK_BACK_MS);
    this.#listBans();
  }

  /** @param {string} id A visitor's or a network's. */
  aimAt(id) {
    this.#who.value = id;
    this.#who.focus();
  }

  onSettings() {
    setText(byId("freeze", HTMLElement), this.#canvas.settings.frozen ? "Unfreeze" : "Freeze");
  }

  async #freeze() {
    const frozen = !this.#canvas.settings.frozen;
    const question = "Freeze the canvas? Nobody can place a pixel until you unfreeze it.";
    if (frozen && !(await confirmAct("Freeze", question))) return;
    await this.#send("PUT", "frozen", { frozen });
  }

  /** @param {Picker} picker */
  async #pickArea(picker) {
    const first = await picker.pick("Choose one corner", () => {});
    if (!first) return;
    this.#span(first, first);
    const second = await picker.pick("Choose the opposite corner", (at) => this.#span(first, at));
    if (second) this.#span(first, second);
  }

  /**
   * @param {Point} a
   * @param {Point} b
   */
  #span(a, b) {
    const [width, height] = [Math.abs(a.x - b.x) + 1, Math.abs(a.y - b.y) + 1];
    for (const [i, n] of [Math.min(a.x, b.x), Math.min(a.y, b.y), width, height].entries()) {
      this.#areaFields[i].valueAsNumber = n;
    }
    this.#onChange();
  }

  /** @param {number} color */
  async #fill(color) {
    const area = this.#requireArea();
    const { name } = this.#canvas.swatch(color);
    if (!area || !(await confirmAct("Fill", `Fill ${describe(area)} with ${name}?`))) return;
    await this.#send("POST", "fill", { ...area, color }, () => "Filled.");
  }

  /**
   * @param {string} what
   * @param {{area: Area} | {visitor: string}} scope
   */
  async #rollBack(what, scope) {
    const valid = this.#time.reportValidity();
    if (!valid) return;
    const time = new Date(this.#time.value).getTime();
    if (!(await confirmAct("Roll back", `Roll back ${what} to ${formatMoment(time)}?`))) return;
    await this.#send("POST", "rollback", { time, ...scope }, ({ changed }) => {
      return `Rolled back ${changed.toLocaleString()} ${changed === 1 ? "pixel" : "pixels"}.`;
    });
  }

  async #ban() {
    const id = this.#requireId();
    const reach = id.startsWith("n") ? " This stops everyone on that network." : "";
    if (id && (await confirmAct("Ban", `Ban ${id} from this canvas?${reach}`))) {
      await this.#setBan(id, true);
    }
  }

  /**
   * @param {string} id
   * @param {boolean} banned
   */
  async #setBan(id, banned) {
    const done = () => `${banned ? "Banned" : "Unbanned"} ${id}.`;
    await this.#send(banned ? "PUT" : "DELETE", `bans/${id}`, undefined, done);
    await Promise.all([this.#listBans(), this.#visitor.refresh()]);
  }

  async #listBans() {
    const item = (/** @type {{id: string}} */ { id }) => {
      const unban = create("button", { className: "button", ariaLabel: `Unban ${id}` }, "Unban");
      unban.addEventListener("click", () => {
        byId("moderation", HTMLElement).focus();
        this.#setBan(id, false);
      });
      return create("li", { className: "row" }, create("code", {}, id), unban);
    };
    try {
      const { bans } = await this.#visitor.call("GET", "bans");
      byId("bans", HTMLElement).replaceChildren(...bans.map(item));
      byId("banned", HTMLElement).hidden = bans.length === 0;
    } catch (error) {
      toast(`The bans did not load: ${reason(error)}`);
    }
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {unknown} body
   * @param {(reply: {changed: number}) => string} [report]
   */
  async #send(method, route, body, report) {
    try {
      const reply = await this.#visitor.call(method, route, body);
      if (report) toast(report(reply));
    } catch (error) {
      toast(`That failed: ${reason(error)}`);
    }
  }

  #requireArea() {
    return this.#areaFields.every((field) => field.reportValidity()) ? this.area : null;
  }

  #requireId() {
    this.#who.value = this.#who.value.trim();
    return this.#who.reportValidity() ? this.#who.value : "";
  }
}

/** @param {Area} area */
function describe({ x, y, width, height }) {
  return `the ${width} × ${height} area at ${x}, ${y}`;
}
