/** JSON whose integers may be past 2^53, which JSON.parse would round. */

/** Matches whole strings as well as numbers, so that digits in a string are never taken for one. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** While it is parsed, a wide integer is an object with this property, which no reply has. */
const MARK = "$integer";
const MARKED = /\{\s*"\$integer": "(-?\d+)"\s*\}/g;

/**
 * Parses JSON. An integer that a number cannot hold safely becomes a bigint.
 * @param {string} text
 */
export function parseExact(text) {
  return JSON.parse(markWide(text), (_, value) => (value?.[MARK] ? BigInt(value[MARK]) : value));
}

/**
 * Lays JSON out with an indent of two spaces, and keeps every digit of its integers.
 * @param {string} text
 */
export function indentExact(text) {
  return JSON.stringify(JSON.parse(markWide(text)), null, 2).replace(MARKED, "$1");
}

/**
 * Reports whether JSON.parse might round an integer in some JSON.
 * @param {string} text
 */
export function hasWideInteger(text) {
  return markWide(text) !== text;
}

/** @param {string} text */
function markWide(text) {
  return text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
      ? `{"${MARK}":"${token}"}`
      : token,
  );
}
