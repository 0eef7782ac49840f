/** The server's other canvases: the switcher, and the page for a canvas that is not there. */

import { call } from "../lib/api.js";
import { byId, create, setText } from "../lib/dom.js";
import { canvasAddress } from "./address.js";

/** @import { Settings } from "./canvas.js" */

/**
 * Lists the canvases. The switcher shows only if there is a choice.
 * @param {string} current
 */
export async function listCanvases(current) {
  /** @type {{canvases: Settings[]} | null} */
  const reply = await call("GET", "/v1/canvases").catch(() => null);
  if (!reply) return;
  const item = (/** @type {Settings} */ { name, width, height }) => {
    const size = create("span", { className: "muted" }, `${width} × ${height}`);
    const link = create("a", { href: canvasAddress(name) }, create("span", {}, name), size);
    if (name === current) link.setAttribute("aria-current", "page");
    return create("li", {}, link);
  };
  for (const list of document.querySelectorAll(".canvases")) {
    list.replaceChildren(...reply.canvases.map(item));
  }
  byId("switch", HTMLElement).hidden = reply.canvases.length < 2;
  byId("canvas-name", HTMLElement).hidden = reply.canvases.length >= 2;
}

/** @param {string} name */
export function showName(name) {
  for (const element of document.querySelectorAll("[data-name]")) setText(element, name);
  document.title = `${name} · Bitfield`;
}

/** @param {string} name */
export function showMissing(name) {
  if (document.body.dataset.canvas === "missing") return;
  document.body.dataset.canvas = "missing";
  const valid = /^[a-z0-9_-]{1,64}$/.test(name);
  const settings = { width: 64, height: 64, palette: ["#FFFFFF", "#222222"], cooldown_ms: 5000 };
  byId("missing-invalid", HTMLElement).hidden = valid;
  byId("missing-create", HTMLElement).hidden = !valid;
  setText(
    byId("missing-command", HTMLElement),
    valid
      ? `curl -X PUT ${location.origin}/v1/canvases/${name} \\\n  -d '${JSON.stringify(settings)}'`
      : "",
  );
  listCanvases(name);
}
