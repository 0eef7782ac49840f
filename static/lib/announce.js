import { byId, create } from "./dom.js";

const PAUSE_MS = 300;
const KEPT = 3;

let timer = 0;

/**
 * Tells screen readers of an event.
 * @param {string} text
 */
export function announce(text) {
  const log = byId("announcer", HTMLElement);
  log.append(create("p", {}, text));
  if (log.childElementCount > KEPT) log.firstElementChild?.remove();
}

/**
 * Announces only the last of several events that come quickly, such as the moves of a held arrow
 * key.
 * @param {() => string | undefined} describe
 */
export function announceLatest(describe) {
  window.clearTimeout(timer);
  timer = window.setTimeout(() => {
    const text = describe();
    if (text) announce(text);
  }, PAUSE_MS);
}
