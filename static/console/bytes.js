/**
 * Keys and arguments may be any bytes, so the console holds them as strings with one character
 * for each byte.
 * @typedef {string} Bytes
 */

const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** @type {Record<string, string>} */
const ESCAPES = { n: "\n", r: "\r", t: "\t", b: "\b", a: "\x07", '"': '"', "\\": "\\" };

/** @param {number} byte */
export const hex = (byte) => byte.toString(16).padStart(2, "0");

/** @param {string} digits */
const fromHex = (digits) => String.fromCharCode(Number.parseInt(digits, 16));

/** @param {string} text */
export function fromText(text) {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
}

/**
 * Undoes fromText, or returns undefined if the bytes are not UTF-8.
 * @param {Bytes} bytes
 */
export function toText(bytes) {
  try {
    return UTF8.decode(Uint8Array.from(bytes, (c) => c.charCodeAt(0)));
  } catch {
    return undefined;
  }
}

/**
 * Encodes bytes for any part of a URL.
 * @param {Bytes} bytes
 */
export function toPercent(bytes) {
  return bytes.replace(/[^\w.:~-]/g, (c) => `%${hex(c.charCodeAt(0)).toUpperCase()}`);
}

/** @param {string} text */
export function fromPercent(text) {
  return fromText(text).replace(/%([\da-f]{2})/gi, (_, digits) => fromHex(digits));
}

/**
 * Quotes bytes as redis-cli prints and reads them.
 * @param {Bytes} bytes
 */
export function quote(bytes) {
  const escaped = bytes.replace(/[^ -~]|["\\]/g, (c) => {
    const letter = Object.keys(ESCAPES).find((name) => ESCAPES[name] === c);
    return `\\${letter ?? `x${hex(c.charCodeAt(0))}`}`;
  });
  return `"${escaped}"`;
}

/**
 * Splits a line by redis-cli's rules, as far as its quotes are balanced.
 * @param {string} line
 * @returns {Bytes[]}
 */
export function split(line) {
  const argument =
    /[ \t]*(?=[^ \t])([^ \t"']*)(?:"((?:[^"\\]|\\.)*)"|'((?:\\'|[^'])*)')?(?![^ \t])/gy;
  return Array.from(fromText(line).matchAll(argument), ([, bare, double = "", single = ""]) => {
    const unescaped = double.replace(/\\(?:x([\da-fA-F]{2})|(.))/g, (_, digits, c) =>
      digits ? fromHex(digits) : (ESCAPES[c] ?? c),
    );
    return bare + unescaped + single.replaceAll("\\'", "'");
  });
}

/**
 * Returns a key's name as text, or quoted if text would hide some of it.
 * @param {Bytes} key
 */
export function toLabel(key) {
  const text = toText(key);
  return text === undefined || /^["\s]|\s$|[\p{Cc}\p{Cf}]/u.test(text) ? quote(key) : text;
}

/**
 * Undoes toLabel.
 * @param {string} label
 */
export function fromLabel(label) {
  return /^"(?:[^"\\]|\\.)*"$/.test(label) ? split(label)[0] : fromText(label);
}
