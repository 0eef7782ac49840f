/** Says why a query failed, and points to the place in the form. */

import { Problem, reason } from "../lib/api.js";
import { byId, create, setText } from "../lib/dom.js";

/** The id of the control that each part of a request comes from. */
const CONTROLS = new Map([
  ["/q", "query-text"],
  ["/stats/key", "query-stats"],
  ["/stats/type", "query-type"],
]);

/** An excerpt has up to this many characters on each side of the mistake. */
const CONTEXT = 40;

/**
 * @param {unknown} error
 * @param {string} text The text of the query that was sent.
 */
export function showMistake(error, text) {
  setText(byId("query-error", HTMLElement), `Could not run it: ${reason(error)}.`);
  if (!(error instanceof Problem)) return;
  const control = CONTROLS.get(error.pointer ?? "");
  if (control) byId(control, HTMLElement).ariaInvalid = "true";
  if (error.column) markColumn(text, error.column);
}

export function clearMistake() {
  setText(byId("query-error", HTMLElement), "");
  byId("query-mistake", HTMLElement).hidden = true;
  for (const id of CONTROLS.values()) byId(id, HTMLElement).ariaInvalid = null;
}

/**
 * Marks a character in an excerpt, and selects it in the box unless the text there has changed.
 * @param {string} text
 * @param {number} column In code points from 1. It may be just past the end.
 */
function markColumn(text, column) {
  const characters = Array.from(text);
  const before = characters.slice(0, column - 1);
  const [wrong = "", ...after] = characters.slice(column - 1);

  const excerpt = byId("query-mistake", HTMLElement);
  excerpt.hidden = false;
  excerpt.replaceChildren(
    (before.length > CONTEXT ? "…" : "") + before.slice(-CONTEXT).join(""),
    create("mark", {}, wrong),
    after.slice(0, CONTEXT).join("") + (after.length > CONTEXT ? "…" : ""),
  );

  const box = byId("query-text", HTMLTextAreaElement);
  if (box.value !== text) return;
  // A selection counts UTF-16 code units, of which a code point has one or two.
  const start = before.join("").length;
  box.focus();
  box.setSelectionRange(start, start + wrong.length);
}
