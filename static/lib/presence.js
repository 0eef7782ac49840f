import { announce } from "./announce.js";
import { byId, setText } from "./dom.js";

/** @import { State } from "./live.js" */

/** @type {Record<State, string>} */
const LABELS = { loading: "Loading", live: "Live", reconnecting: "Reconnecting" };

/** A state is announced to screen readers only once it has lasted this long. */
const SETTLE_MS = 1000;

let settling = 0;
let lost = false;

/**
 * Shows the connection's state, and sets it on the body for style sheets to mark stale data.
 * @param {State} state
 */
export function showState(state) {
  document.body.dataset.state = state;
  setText(byId("connection", HTMLElement), LABELS[state]);
  if (state === "reconnecting") byId("viewers", HTMLElement).hidden = true;

  window.clearTimeout(settling);
  if (state === "loading" || lost === (state === "reconnecting")) return;
  settling = window.setTimeout(() => {
    lost = !lost;
    announce(lost ? "Connection lost. Reconnecting." : "Live again.");
  }, SETTLE_MS);
}

/** @param {number} viewers */
export function showViewers(viewers) {
  setText(byId("viewer-count", HTMLElement), viewers.toLocaleString());
  byId("viewers", HTMLElement).hidden = false;
}
