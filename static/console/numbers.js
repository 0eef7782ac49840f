/** Numbers as text, in the reader's locale. */

/**
 * An integer as `parseExact` gives it.
 * @typedef {number | bigint} Integer
 */

/** A mean has two decimals, or more if it needs them for three significant digits. */
const MEAN = new Intl.NumberFormat(undefined, {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 3,
  roundingPriority: "morePrecision",
});
/** This many decimals hold three significant digits of the smallest mean, 1 / 2^63. */
const MEAN_DECIMALS = 24;

const SHARE = new Intl.NumberFormat(undefined, { style: "percent", minimumFractionDigits: 1 });
const SMALLEST_SHARE = 0.001;

/**
 * @param {Integer} n
 * @param {string} noun
 */
export function counted(n, noun) {
  return `${n.toLocaleString()} ${noun}${BigInt(n) === 1n ? "" : "s"}`;
}

/**
 * Formats sum / count. It never goes through a float, so every digit before the point is right.
 * @param {bigint} sum
 * @param {bigint} count Not 0.
 */
export function formatMean(sum, count) {
  const scaled = (sum * 10n ** BigInt(MEAN_DECIMALS)) / count;
  return MEAN.format(/** @type {`${number}`} */ (`${scaled}e-${MEAN_DECIMALS}`));
}

/**
 * Formats part / whole as a percentage, which reads as none or all only if that is exact.
 * @param {bigint} part
 * @param {bigint} whole Not 0.
 */
export function formatShare(part, whole) {
  const share = Number(part) / Number(whole);
  if (part > 0n && share < SMALLEST_SHARE) return `<${SHARE.format(SMALLEST_SHARE)}`;
  if (part < whole && share > 1 - SMALLEST_SHARE) return `>${SHARE.format(1 - SMALLEST_SHARE)}`;
  return SHARE.format(share);
}
