import { byId } from "./dom.js";

const SHOWN_MS = 5000;

let timer = 0;

/**
 * Shows a message for a few seconds. Screen readers say it at once.
 * @param {string} message Empty to take the last one away.
 */
export function toast(message) {
  const element = byId("toast", HTMLElement);
  element.textContent = message;
  window.clearTimeout(timer);
  timer = window.setTimeout(() => element.replaceChildren(), SHOWN_MS);
}
