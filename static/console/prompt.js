import { byId } from "../lib/dom.js";
import { split } from "./bytes.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Op } from "./field.js" */
/** @import { Aim } from "./lesson.js" */

const KEYLESS = /^(keys|scan|dbsize|flushdb|flushall|del|unlink)$/;
const KEY_SECOND = /^(bitop|rename|renamenx|copy|memory)$/;

/** The line on which a Redis command is typed, and its history. */
export class Prompt {
  #input = byId("command", HTMLInputElement);
  /** @type {string[]} */
  #history = [];
  /** The index of the history line that is shown. An index past the end means the draft. */
  #at = 0;
  #draft = "";

  /** @param {() => void} onChange Called when the text changes or the caret moves. */
  constructor(onChange) {
    for (const type of ["input", "click"]) this.#input.addEventListener(type, onChange);
    this.#input.addEventListener("keyup", ({ key }) => {
      if (/^(Arrow|Home|End)/.test(key)) onChange();
    });
    this.#input.addEventListener("keydown", (event) => {
      if (event.isComposing || (event.key !== "ArrowUp" && event.key !== "ArrowDown")) return;
      event.preventDefault();
      this.#recall(this.#at + (event.key === "ArrowUp" ? -1 : 1));
    });
  }

  /** The command being typed, or else the last one run. */
  get line() {
    return this.#input.value.trim() || (this.#history.at(-1) ?? "");
  }

  set line(text) {
    this.#input.value = text;
  }

  /** The key that the page should show after the command, or "" if there is none. */
  get key() {
    const args = split(this.line);
    const name = args[0]?.toLowerCase() ?? "";
    return KEYLESS.test(name) ? "" : (args[KEY_SECOND.test(name) ? 2 : 1] ?? "");
  }

  /**
   * The command's op at the caret, if it has one.
   * @returns {Aim | undefined}
   */
  get aim() {
    const { value, selectionEnd } = this.#input;
    const reached = value.trim() ? split(value.slice(0, selectionEnd ?? 0)).length : Infinity;
    const found = opsIn(split(this.line));
    const passed = found.filter(({ at }, i) => i === 0 || at < reached).map(({ op }) => op);
    const op = passed.pop();
    return op && { op, earlier: passed, redis: true };
  }

  /** Moves the typed line to the history, and reports whether there was one. */
  enter() {
    const line = this.#input.value.trim();
    if (line && line !== this.#history.at(-1)) this.#history.push(line);
    this.#at = this.#history.length;
    this.#input.value = "";
    return line !== "";
  }

  /** @param {number} at */
  #recall(at) {
    if (at < 0 || at > this.#history.length) return;
    if (this.#at === this.#history.length) this.#draft = this.#input.value;
    this.#at = at;
    this.#input.value = this.#history[at] ?? this.#draft;
  }
}

/**
 * Finds the ops of a command that may be unfinished, each with the index of its first argument.
 * @param {Bytes[]} args
 * @returns {{op: Op, at: number}[]}
 */
function opsIn(args) {
  const words = args.map((arg) => arg.toLowerCase());
  if (/^[gs]etbit$/.test(words[0]) && words.length > 2) {
    // SETBIT has no overflow: it refuses any value but 0 and 1.
    const op = words[0] === "setbit" && /^[01]$/.test(words[3]) ? "set" : "get";
    return [{ op: { op, type: "u1", offset: words[2], value: words[3] }, at: 0 }];
  }
  if (!/^bitfield(_ro)?$/.test(words[0])) return [];
  const found = [];
  let overflow = "wrap";
  for (let at = 2; at + 1 < words.length; ) {
    const [op, type, offset = "", value] = words.slice(at, at + 4);
    if (op === "overflow") overflow = type;
    else if (/^(get|set|incrby)$/.test(op))
      found.push({ op: { op, type, offset, value, overflow }, at });
    else break;
    at += op === "overflow" ? 2 : op === "get" ? 3 : 4;
  }
  return found;
}
