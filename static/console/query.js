import { announce } from "../lib/announce.js";
import { call, Problem } from "../lib/api.js";
import { byId, onClick, setText } from "../lib/dom.js";
import { fromLabel, toText } from "./bytes.js";
import { queryCall } from "./calls.js";
import { clearMistake, showMistake } from "./mistake.js";
import { hideResult, showResult } from "./result.js";

/** @import { Query } from "./calls.js" */
/** @import { QueryReply } from "./result.js" */
/** @import { Session } from "./session.js" */

/** A query that ends sooner shows no sign of waiting, which would only flicker. */
const SLOW_MS = 200;

/** @param {Query} query */
const addressOf = (query) => `#${new URLSearchParams(query.stats ? query : { q: query.q })}`;

/**
 * Returns the query that the address names, if it names one.
 * @returns {Query | undefined}
 */
export function addressedQuery() {
  if (!location.hash.startsWith("#q=")) return undefined;
  const {
    q,
    stats = "",
    type = "u8",
  } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return { q, stats, type };
}

/** The form in which a query is typed. It runs one query at a time, and pages through its result. */
export class QueryBox {
  #form = byId("query-form", HTMLFormElement);
  #text = byId("query-text", HTMLTextAreaElement);
  #stats = byId("query-stats", HTMLInputElement);
  #type = byId("query-type", HTMLInputElement);
  #status = byId("query-status", HTMLElement);
  #cancelButton = byId("query-cancel", HTMLElement);
  #link = byId("show-query", HTMLAnchorElement);
  #session;
  #onChange;
  /** @type {AbortController | undefined} */
  #running;
  #slowTimer = 0;
  /**
   * The result on view, with the start of each of its pages up to the one shown.
   * @type {{query: Query, starts: bigint[], reply: QueryReply} | undefined}
   */
  #shown;

  /**
   * @param {Session} session
   * @param {() => void} onChange Called when `call` may have changed.
   */
  constructor(session, onChange) {
    this.#session = session;
    this.#onChange = onChange;
    this.#form.addEventListener("input", () => {
      // The link leads back to a query that has been typed, even if it never ran.
      this.#link.hash = addressOf(this.#typed);
      onChange();
    });
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
    this.#text.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      this.#submit();
    });
    document.addEventListener("keydown", (event) => {
      if (event.key === "Escape" && !event.isComposing) this.#cancel();
    });
    onClick("query-cancel", () => this.#cancel());
    onClick("positions-previous", () => {
      if (this.#shown) this.#run(this.#shown.query, this.#shown.starts.slice(0, -1));
    });
    onClick("positions-next", () => {
      if (this.#shown?.reply.next === undefined) return;
      this.#run(this.#shown.query, [...this.#shown.starts, BigInt(this.#shown.reply.next)]);
    });
  }

  /** The request for what is typed, or for the page on view if that is of the same query. */
  get call() {
    const typed = this.#typed;
    const same = this.#shown && addressOf(this.#shown.query) === addressOf(typed);
    const start = same ? this.#shown?.starts.at(-1) : undefined;
    return queryCall({ ...typed, q: typed.q || this.#text.placeholder }, start ?? 0n);
  }

  /** Drops the last query, and runs the one that the address names, if there is one. */
  openAddress() {
    this.#stop();
    this.#forget();
    const query = addressedQuery();
    this.#link.ariaCurrent = query ? "true" : null;
    if (!query || !this.#session.open) return;
    this.#text.value = query.q;
    this.#stats.value = query.stats;
    this.#type.value = query.type;
    this.#text.focus();
    if (query.q) this.#submit();
    this.#onChange();
  }

  /** @returns {Query} */
  get #typed() {
    return { q: this.#text.value, stats: this.#stats.value.trim(), type: this.#type.value.trim() };
  }

  #submit() {
    this.#text.value ||= this.#text.placeholder;
    const query = this.#typed;
    this.#link.hash = addressOf(query);
    history.replaceState(null, "", this.#link.hash);
    this.#run(query, [0n]);
  }

  /**
   * @param {Query} query
   * @param {bigint[]} starts The start of each page up to the one to fetch.
   */
  async #run(query, starts) {
    const signal = this.#begin();
    try {
      const reply = await fetchPage(query, starts[starts.length - 1], this.#session.token, signal);
      if (signal.aborted) return;
      this.#shown = { query, starts, reply };
      showResult(query, reply, starts.length);
    } catch (error) {
      if (signal.aborted) return;
      this.#forget();
      showMistake(error, query.q);
    }
    this.#stop();
    this.#onChange();
  }

  /** Supersedes any running query, and returns the signal that ends the new one. */
  #begin() {
    this.#stop();
    clearMistake();
    this.#running = new AbortController();
    this.#slowTimer = window.setTimeout(() => {
      this.#cancelButton.hidden = false;
      this.#report("Running…");
    }, SLOW_MS);
    return this.#running.signal;
  }

  /** Ends any running query, so that its reply is never shown. */
  #stop() {
    this.#running?.abort();
    this.#running = undefined;
    window.clearTimeout(this.#slowTimer);
    if (document.activeElement === this.#cancelButton) this.#text.focus();
    this.#cancelButton.hidden = true;
    setText(this.#status, "");
  }

  #cancel() {
    if (!this.#running) return;
    this.#stop();
    this.#report("Cancelled.");
  }

  #forget() {
    this.#shown = undefined;
    hideResult();
    clearMistake();
  }

  /** @param {string} status */
  #report(status) {
    setText(this.#status, status);
    announce(status);
  }
}

/**
 * Runs a query, with no time limit. Rejects as `call` does.
 * @param {Query} query
 * @param {bigint} start
 * @param {string} token
 * @param {AbortSignal} signal
 * @returns {Promise<QueryReply>}
 */
async function fetchPage(query, start, token, signal) {
  if (toText(fromLabel(query.stats)) === undefined) {
    const detail = "the key to summarise needs a name in UTF-8, because it is sent as JSON";
    throw new Problem(400, { detail, pointer: "/stats/key" });
  }
  const { path, text } = queryCall(query, start);
  return call("POST", path, { text, token, signal });
}
