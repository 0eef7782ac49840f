/**
 * BITFIELD's arithmetic, in BigInt so that 64 bits are exact. It serves only to explain and
 * predict; real results come from the server.
 */

/**
 * An op as typed, which may be unfinished or wrong.
 * @typedef {object} Op
 * @property {string} op
 * @property {string} type
 * @property {string} offset
 * @property {string} [value]
 * @property {string} [overflow]
 * @property {string} [is]
 */

export const LAST_BIT = 2n ** 63n - 1n;
/** The last offset that Redis syntax takes, unless the server has --wide-offsets. */
export const LAST_REDIS_BIT = 2n ** 32n - 1n;

/** @param {Op} op */
export const writes = ({ op }) => op === "set" || op === "incrby";

/**
 * Returns an op's value if it is an int64, or null.
 * @param {Op} op
 */
export function operand({ value = "" }) {
  if (!/^-?\d+$/.test(value)) return null;
  return BigInt.asIntN(64, BigInt(value)) === BigInt(value) ? BigInt(value) : null;
}

/**
 * Returns the last offset at which a field of some width fits.
 * @param {number} width
 */
export const lastStart = (width) => LAST_BIT - BigInt(width - 1);

/** An integer type at a bit offset. */
export class Field {
  /**
   * @param {boolean} signed
   * @param {number} width
   * @param {bigint} start
   */
  constructor(signed, width, start) {
    this.signed = signed;
    this.width = width;
    this.start = start;
    this.last = start + BigInt(width - 1);
    this.type = `${signed ? "i" : "u"}${width}`;
    this.min = signed ? -(1n << BigInt(width - 1)) : 0n;
    this.max = this.min + (1n << BigInt(width)) - 1n;
  }

  /**
   * Returns the field that an op names, or else a sentence on what to change.
   * @param {Op} op
   */
  static of({ type, offset }) {
    const [, sign, digits] = type.toLowerCase().match(/^([iu])([1-9]\d?)$/) ?? [];
    const width = Number(digits);
    if (!sign || width > (sign === "i" ? 64 : 63)) {
      return "A type is i1 to i64 (signed) or u1 to u63 (unsigned).";
    }
    const [, indexed, count] = offset.match(/^(#?)(\d+)$/) ?? [];
    if (!count)
      return `An offset is a bit from 0 to ${LAST_BIT}, or #n for n times the type's width.`;
    const field = new Field(sign === "i", width, BigInt(count) * BigInt(indexed ? width : 1));
    if (field.last <= LAST_BIT) return field;
    return `A field must end by bit ${LAST_BIT}, so the last ${field.type} is at ${lastStart(width)}.`;
  }

  /**
   * Returns the value that a 1 has at the field's nth bit.
   * @param {number} n
   */
  weight(n) {
    return this.signed && n === 0 ? this.min : 1n << BigInt(this.width - 1 - n);
  }

  /**
   * @param {number[]} bits
   * @param {bigint} base The offset of the first of them.
   * @returns {bigint | null} Null unless they hold the whole field.
   */
  read(bits, base) {
    if (this.start < base || this.last >= base + BigInt(bits.length)) return null;
    const own = bits.slice(Number(this.start - base), Number(this.last - base) + 1);
    return own.reduce((sum, bit, n) => sum + BigInt(bit) * this.weight(n), 0n);
  }

  /**
   * Returns a value's bits, most significant first.
   * @param {bigint} value
   */
  encode(value) {
    const digits = BigInt.asUintN(this.width, value).toString(2).padStart(this.width, "0");
    return Array.from(digits, Number);
  }

  /**
   * Returns what is stored for a result under an overflow mode, or null if nothing is.
   * @param {bigint} value
   * @param {string} [mode]
   */
  fit(value, mode) {
    if (value >= this.min && value <= this.max) return value;
    if (mode === "fail") return null;
    if (mode === "sat") return value < this.min ? this.min : this.max;
    return this.signed ? BigInt.asIntN(this.width, value) : BigInt.asUintN(this.width, value);
  }
}

/**
 * Returns a copy of some bits as the ops would leave them.
 * @param {number[]} bits
 * @param {bigint} base The offset of the first of them.
 * @param {Op[]} ops Those that do not lie wholly within the bits are passed over.
 */
export function afterOps(bits, base, ops) {
  const copy = [...bits];
  for (const op of ops.filter(writes)) {
    const [field, value] = [Field.of(op), operand(op)];
    if (typeof field === "string" || value === null) continue;
    const old = field.read(copy, base);
    const stored =
      old === null ? null : field.fit(op.op === "set" ? value : old + value, op.overflow);
    if (stored === null) continue;
    copy.splice(Number(field.start - base), field.width, ...field.encode(stored));
  }
  return copy;
}
