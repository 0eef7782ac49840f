import { call, Problem, reason } from "../lib/api.js";
import { byId, create, onClick, setText } from "../lib/dom.js";
import { fromLabel, fromPercent, fromText, toLabel, toPercent } from "./bytes.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Session } from "./session.js" */

const PAGE_SIZE = 20;

/** @param {Bytes} key */
export const addressOf = (key) => `#key=${toPercent(key)}`;

/** The key that the address names, or "". */
export const addressedKey = () => fromPercent(location.hash.match(/^#key=(.*)/)?.[1] ?? "");

/** One page of the server's keys, as links. */
export class KeyList {
  #session;
  #prefix = byId("prefix", HTMLInputElement);
  #list = byId("key-list", HTMLElement);
  /** The cursor of each page up to the one shown. */
  #cursors = [""];
  #next = "";
  #shown = "";
  #asked = 0;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#prefix.addEventListener("input", () => this.#turnTo([""]));
    onClick("keys-previous", () => this.#turnTo(this.#cursors.slice(0, -1)));
    onClick("keys-next", () => this.#next && this.#turnTo([...this.#cursors, this.#next]));
  }

  async refresh() {
    const asked = ++this.#asked;
    const prefix = toPercent(fromLabel(this.#prefix.value));
    const path = `/v1/keys?limit=${PAGE_SIZE}&prefix=${prefix}&cursor=${this.#cursors.at(-1) ?? ""}`;
    try {
      const page = await call("GET", path, { token: this.#session.token });
      if (asked !== this.#asked) return;
      this.#next = page.next ?? "";
      this.#show(page.keys_escaped?.map(fromPercent) ?? page.keys.map(fromText));
    } catch (error) {
      if (asked !== this.#asked) return;
      if (error instanceof Problem && error.status === 401) this.#session.refresh();
      setText(byId("keys-note", HTMLElement), `Could not list the keys: ${reason(error)}.`);
    }
  }

  /** Marks the key that the address names. */
  mark() {
    const current = addressOf(addressedKey());
    for (const link of this.#list.querySelectorAll("a")) {
      link.ariaCurrent = link.hash === current ? "true" : null;
    }
  }

  /** @param {string[]} cursors */
  #turnTo(cursors) {
    this.#cursors = cursors;
    this.#next = "";
    this.refresh();
  }

  /** @param {Bytes[]} keys */
  #show(keys) {
    const first = this.#cursors.length <= 1;
    const none = this.#prefix.value ? "No key starts with that." : "No keys yet.";
    setText(byId("keys-note", HTMLElement), keys.length > 0 ? "" : first ? none : "No more keys.");
    byId("keys-previous", HTMLButtonElement).disabled = first;
    byId("keys-next", HTMLButtonElement).disabled = !this.#next;

    // Rebuilding the links would lose the focus, so an unchanged list is left alone.
    if (JSON.stringify(keys) === this.#shown) return;
    this.#shown = JSON.stringify(keys);
    const focused = this.#list.querySelector(":focus")?.getAttribute("href");
    const links = keys.map((key) =>
      create("a", { href: addressOf(key), title: toLabel(key) }, toLabel(key)),
    );
    this.#list.replaceChildren(...links.map((link) => create("li", {}, link)));
    links.find((link) => link.hash === focused)?.focus();
    this.mark();
  }
}
