import { Problem } from "../lib/api.js";
import { byId, create } from "../lib/dom.js";
import { formatResult, LongReply } from "./calls.js";

/** @import { Result } from "./calls.js" */

const KEPT = 50;
const LONGEST_TEXT = 20_000;

/**
 * Adds a request to the top of the transcript, and its reply once that comes.
 * @param {string} title
 * @param {Promise<Result>} result
 * @returns {Promise<boolean>} Whether it succeeded.
 */
export async function record(title, result) {
  const transcript = byId("transcript", HTMLElement);
  const reply = create("samp", { className: "muted" }, "…");
  transcript.prepend(create("div", {}, create("code", {}, title), reply));
  transcript.children[KEPT]?.remove();
  transcript.scrollTop = 0;
  byId("replies", HTMLElement).hidden = false;
  try {
    const text = formatResult(await result);
    const cut = text.length > LONGEST_TEXT ? "…\n(cut short: the curl line gives all of it)" : "";
    Object.assign(reply, { className: "", textContent: text.slice(0, LONGEST_TEXT) + cut });
    return true;
  } catch (error) {
    Object.assign(reply, { className: "error", textContent: explain(error) });
    return false;
  }
}

/** @param {unknown} error */
function explain(error) {
  if (error instanceof LongReply) return "The command ran, but its reply is too long to show here.";
  if (!(error instanceof Problem)) {
    return "The server did not answer. A write may or may not have applied.";
  }
  if (error.code === "forbidden") {
    return "(error) The read token cannot write. Use BITFIELD_RO to get fields, or sign in with the full token.";
  }
  return `(error) ${error.message}`;
}
