import { reason } from "../../lib/api.js";
import { byId, onClick, setText } from "../../lib/dom.js";

/** @import { Visitor } from "../visitor.js" */

/**
 * Runs the panel with the display name and the moderator's sign-in.
 * @param {Visitor} visitor
 * @param {() => void} onSignIn
 */
export function bindProfile(visitor, onSignIn) {
  const name = byId("display-name", HTMLInputElement);
  name.value = visitor.name.value;
  name.addEventListener("input", () => {
    visitor.name.value = name.value.trim();
  });

  const form = byId("sign-in", HTMLFormElement);
  const error = byId("sign-in-error", HTMLElement);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    setText(error, "");
    try {
      if (!(await visitor.signIn(byId("token", HTMLInputElement).value.trim()))) {
        return setText(error, "That is not the server's full token.");
      }
      form.reset();
      onSignIn();
    } catch (cause) {
      setText(error, `Not signed in: ${reason(cause)}`);
    }
  });
  onClick("sign-out", () => {
    name.focus();
    visitor.signOut();
  });

  visitor.addEventListener("change", () => {
    byId("moderator", HTMLElement).hidden = visitor.admin;
    byId("sign-out", HTMLElement).hidden = !visitor.signedIn;
    byId("open-moderation", HTMLElement).hidden = !visitor.admin;
  });
}
