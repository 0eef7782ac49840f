import { byId, setText } from "./dom.js";

/** @import { State } from "./live.js" */

/** @type {Record<State, string>} */
const LABELS = { loading: "Loading", live: "Live", reconnecting: "Reconnecting" };

/**
 * Shows the connection's state, and sets it on the body for style sheets to mark stale data.
 * @param {State} state
 */
export function showState(state) {
  document.body.dataset.state = state;
  setText(byId("connection", HTMLElement), LABELS[state]);
  if (state === "reconnecting") byId("viewers", HTMLElement).hidden = true;
}

/** @param {number} viewers */
export function showViewers(viewers) {
  setText(byId("viewer-count", HTMLElement), viewers.toLocaleString());
  byId("viewers", HTMLElement).hidden = false;
}
