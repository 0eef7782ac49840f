/** The panel that explains the current field: how its bits add up, and what the op would do. */

import { byId, create, setText } from "../lib/dom.js";
import { afterOps, Field, LAST_REDIS_BIT, operand, writes } from "./field.js";

/** @import { Op } from "./field.js" */
/** @import { Slice } from "./slice.js" */

/**
 * The op being built, and those that would run before it in the same request. `redis` is true if
 * they are in Redis syntax.
 * @typedef {{op: Op, earlier: Op[], redis?: boolean}} Aim
 */

/** The most terms to write out as a sum. A longer sum is harder to read than the weights. */
const MOST_TERMS = 8;

const REDIS_LIMIT = `A Redis command takes offsets up to ${LAST_REDIS_BIT}, unless the server has --wide-offsets. “Build ops” has no such limit.`;

const MODES = { wrap: "Wraps around", sat: "Stops at the limit", fail: "Refuses, replies nil" };

/** @type {Record<string, [string, (a: bigint, b: bigint) => boolean]>} */
const COMPARISONS = {
  eq: ["=", (a, b) => a === b],
  ne: ["≠", (a, b) => a !== b],
  lt: ["<", (a, b) => a < b],
  le: ["≤", (a, b) => a <= b],
  gt: [">", (a, b) => a > b],
  ge: ["≥", (a, b) => a >= b],
};

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);

/**
 * @param {Slice} slice
 * @param {Aim | undefined} aim
 */
export function showLesson({ bits, base, loaded }, aim) {
  const field = aim ? Field.of(aim.op) : "Type a BITFIELD or SETBIT command to see its field.";
  const valid = typeof field !== "string";
  const value = valid ? field.read(bits, base) : null;
  const away = valid && value === null;
  part("field-body").hidden = value === null;
  part("field-show").hidden = !away;
  setText(part("field-hint"), away ? "It lies outside the bytes in view." : valid ? "" : field);
  setText(
    part("field-limit"),
    valid && aim?.redis && field.start > LAST_REDIS_BIT ? REDIS_LIMIT : "",
  );
  setText(part("field-title"), valid ? `${field.type} at ${span(field)}` : "Field");
  setText(part("field-value"), value === null || !loaded ? "" : `${value}`);
  if (!aim || !valid || value === null) return;

  const first = field.signed ? "is the sign, and its weight is negative" : "weighs the most";
  const range = `${field.type} holds ${field.min} to ${field.max}.`;
  setText(part("field-range"), `${range} The first bit ${first}.`);
  showWeights(field, value);
  const old = field.read(afterOps(bits, base, aim.earlier), base) ?? value;
  const lead = old === value ? "" : `The ops before this one leave ${old}. `;
  setText(part("forecast"), lead + forecast(field, aim.op, old));
  showModes(field, aim.op, old);
}

/** @param {Field} field */
function span({ start, last }) {
  return start === last ? `bit ${start}` : `bits ${start}–${last}`;
}

/**
 * @param {Field} field
 * @param {bigint} value
 */
function showWeights(field, value) {
  const bits = field.encode(value);
  const cells = bits.map((bit, n) => {
    const [weight, power] = [field.weight(n), field.width - 1 - n];
    const label =
      power < 13 ? [`${weight}`] : [weight < 0n ? "-2" : "2", create("sup", {}, `${power}`)];
    return create(
      "li",
      {
        className: weight < 0n ? "sign" : "",
        title: `Bit ${field.start + BigInt(n)} weighs ${weight}`,
      },
      create("span", { className: bit ? "digit one" : "digit" }, `${bit}`),
      create("span", { className: "weight" }, ...label),
    );
  });
  part("weights").replaceChildren(...cells);
  part("weights").classList.toggle("many", field.width > 16);
  const terms = bits.flatMap((bit, n) => (bit ? [field.weight(n)] : []));
  const shown = terms.length > MOST_TERMS ? [...terms.slice(0, 2), "…", terms.at(-1)] : terms;
  setText(part("field-sum"), terms.length > 1 ? `${shown.join(" + ")} = ${value}` : "");
}

/**
 * @param {Field} field
 * @param {Op} op
 * @param {bigint} old
 */
function forecast(field, op, old) {
  if (op.op === "get") return `GET replies ${old}, and changes nothing.`;
  const value = operand(op);
  if (value === null) return "A value is a whole number that fits i64.";
  if (op.is) {
    const [sign, holds] = COMPARISONS[op.is];
    const outcome = holds(old, value) ? "true, so the request goes on" : "false, so no op applies";
    return `${old} ${sign} ${value} is ${outcome}.`;
  }
  const result = op.op === "set" ? value : old + value;
  const sum = `${old} ${value < 0n ? `- ${-value}` : `+ ${value}`} = ${result}`;
  const fits = field.fit(result, "fail") !== null;
  const verdict = fits ? "fits, so the modes agree" : "overflows, so the mode decides";
  const reply = op.op === "set" ? " SET replies with the old value." : "";
  return `Next run: ${op.op === "set" ? value : sum} ${verdict}.${reply}`;
}

/**
 * @param {Field} field
 * @param {Op} op
 * @param {bigint} old
 */
function showModes(field, op, old) {
  const value = writes(op) ? operand(op) : null;
  part("modes").hidden = value === null;
  if (value === null) return;
  const cards = Object.entries(MODES).map(([mode, meaning]) => {
    const stored = field.fit(op.op === "set" ? value : old + value, mode);
    return create(
      "li",
      { ariaCurrent: mode === op.overflow ? "true" : null },
      create("span", { className: "mode" }, mode.toUpperCase()),
      create("strong", {}, stored === null ? `stays ${old}` : `${stored}`),
      create("span", { className: "note" }, meaning),
    );
  });
  part("modes").replaceChildren(...cards);
  part("modes").classList.toggle("many", field.width > 32);
}
