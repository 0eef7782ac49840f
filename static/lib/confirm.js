import { byId, setText } from "./dom.js";

/**
 * Asks the user to confirm an action that is hard to undo, and reports whether they did.
 * @param {string} verb The button's label.
 * @param {string} question
 * @returns {Promise<boolean>}
 */
export function confirmAct(verb, question) {
  const dialog = byId("confirm", HTMLDialogElement);
  setText(byId("confirm-question", HTMLElement), question);
  setText(byId("confirm-yes", HTMLElement), verb);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}
