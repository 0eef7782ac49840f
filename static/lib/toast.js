const SHOWN_MS = 5000;

/**
 * Returns a function that shows a message in element for a few seconds.
 * @param {HTMLElement} element
 * @returns {(message: string) => void}
 */
export function toaster(element) {
  let timer = 0;
  return (message) => {
    element.textContent = message;
    window.clearTimeout(timer);
    timer = window.setTimeout(() => element.replaceChildren(), SHOWN_MS);
  };
}
