import { call, Problem, reason } from "../lib/api.js";
import { byId, onClick, setText } from "../lib/dom.js";
import { Stored } from "../lib/storage.js";

const RETRY_MS = 2000;

/** The token, what it allows, and the form that asks for it. */
export class Session {
  /** Whether the server lets this tab read keys. */
  open = false;
  #token = new Stored("sessionStorage", "console.token");
  #onChange;

  /** @param {() => void} onChange Called once the role is known, and whenever it is asked again. */
  constructor(onChange) {
    this.#onChange = onChange;
    byId("sign-in", HTMLFormElement).addEventListener("submit", (event) => {
      event.preventDefault();
      this.#signIn();
    });
    onClick("sign-out", () => {
      this.#token.value = "";
      this.refresh();
    });
    this.refresh();
  }

  get token() {
    return this.#token.value;
  }

  /** Asks the server what the token allows, and retries until the server answers. */
  async refresh() {
    try {
      this.#show(await roleOf(this.token));
    } catch {
      window.setTimeout(() => this.refresh(), RETRY_MS);
    }
  }

  async #signIn() {
    const field = byId("token", HTMLInputElement);
    const error = byId("sign-in-error", HTMLElement);
    const token = field.value.trim();
    setText(error, "");
    try {
      const role = await roleOf(token);
      if (!role) return setText(error, "That is not one of this server's tokens.");
      this.#token.value = token;
      field.value = "";
      this.#show(role);
      byId("prefix", HTMLElement).focus();
    } catch (cause) {
      setText(error, `Could not sign in: ${reason(cause)}.`);
    }
  }

  /** @param {string} role */
  #show(role) {
    this.open = role !== "";
    if (!this.open) this.#token.value = "";
    byId("desk", HTMLElement).hidden = !this.open;
    byId("sign-in", HTMLElement).hidden = this.open;
    byId("sign-out", HTMLElement).hidden = !this.token;
    byId("read-only", HTMLElement).hidden = role !== "reader";
    if (!this.open) byId("token", HTMLElement).focus();
    this.#onChange();
  }
}

/**
 * @param {string} token
 * @returns {Promise<string>} "admin", "reader", or "" if the token reads no keys.
 */
async function roleOf(token) {
  if (/[^ -~]/.test(token)) return "";
  try {
    const { role } = await call("GET", "/v1/canvases/main/visitor", { token });
    return role === "admin" || role === "reader" ? role : "";
  } catch (error) {
    if (error instanceof Problem && error.status === 401) return "";
    throw error;
  }
}
