import { toast } from "./toast.js";

/**
 * Copies an element's text, and says so.
 * @param {Element} element
 * @param {string} noun What the text is.
 */
export async function copyText(element, noun) {
  try {
    await navigator.clipboard.writeText(element.textContent ?? "");
    toast(`Copied the ${noun}.`);
  } catch {
    // Plain HTTP has no clipboard.
    getSelection()?.selectAllChildren(element);
    toast(`The ${noun} is selected, ready to copy.`);
  }
}
