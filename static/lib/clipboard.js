import { toast } from "./toast.js";

/**
 * Copies an element's text to the clipboard, and tells the user.
 * @param {Element} element
 * @param {string} noun What the text is.
 */
export async function copyText(element, noun) {
  try {
    await navigator.clipboard.writeText(element.textContent ?? "");
    toast(`Copied the ${noun}.`);
  } catch {
    // Browsers offer no clipboard to a page that was served over plain HTTP.
    getSelection()?.selectAllChildren(element);
    toast(`The ${noun} is selected, ready to copy.`);
  }
}
