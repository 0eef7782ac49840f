/** A histogram, as a table with bars. A type with many values also gets a chart of columns. */

import { create } from "../lib/dom.js";
import { counted, formatShare } from "./numbers.js";

/** @import { Integer } from "./numbers.js" */

/**
 * @typedef {object} Bucket
 * @property {number} value
 * @property {bigint} count The number of fields that hold the value.
 * @property {number} size The length of its bar, from 0 to 1.
 */

/** A type with up to this many values has a row for each, and no chart. */
const MOST_ROWS = 16;

/**
 * Returns the elements of a histogram.
 * @param {Integer[]} counts One for each value of the type, from its minimum up. Not all are 0.
 * @param {boolean} signed
 * @param {boolean} unfolded Whether the table under a chart starts open.
 * @returns {HTMLElement[]}
 */
export function histogram(counts, signed, unfolded) {
  const most = Math.max(...counts.map(Number));
  const minimum = signed ? -counts.length / 2 : 0;
  const buckets = counts.map((count, i) => ({
    value: minimum + i,
    count: BigInt(count),
    size: Number(count) / most,
  }));
  const total = buckets.reduce((sum, { count }) => sum + count, 0n);
  if (buckets.length <= MOST_ROWS) return [table(buckets, total)];

  const held = buckets.filter(({ count }) => count > 0n);
  const summary = create("summary", {}, `Table of the ${counted(held.length, "value")} in use`);
  return [chart(buckets), create("details", { open: unfolded }, summary, table(held, total))];
}

/**
 * @param {Bucket[]} buckets
 * @param {bigint} total
 */
function table(buckets, total) {
  const headings = ["Value", "Fields", "Share"].map((name) => create("th", { scope: "col" }, name));
  const rows = buckets.map((bucket) =>
    create(
      "tr",
      {},
      create("th", { scope: "row" }, `${bucket.value}`),
      create("td", {}, bucket.count.toLocaleString()),
      create(
        "td",
        {},
        create("span", { className: "share" }, formatShare(bucket.count, total)),
        track(bucket),
      ),
    ),
  );
  return create(
    "table",
    { ariaLabel: "How many fields hold each value" },
    create("thead", {}, create("tr", {}, ...headings)),
    create("tbody", {}, ...rows),
  );
}

/** @param {Bucket[]} buckets */
function chart(buckets) {
  const tallest = buckets.reduce((best, bucket) => (bucket.count > best.count ? bucket : best));
  const [first, last] = [buckets[0].value, buckets[buckets.length - 1].value];
  const columns = buckets.map((bucket) =>
    Object.assign(track(bucket), { title: `${bucket.value}: ${counted(bucket.count, "field")}` }),
  );
  const quarters = [0, 1, 2, 3].map((n) => first + (n * buckets.length) / 4);
  const ticks = [...quarters, last].map((value) => create("span", {}, `${value}`));
  const caption = `The tallest column is ${counted(tallest.count, "field")} with the value ${tallest.value}.`;
  return create(
    "figure",
    {},
    create("figcaption", { className: "note" }, caption),
    create(
      "div",
      {
        className: "columns",
        role: "img",
        ariaLabel: `A column for each value from ${first} to ${last}`,
      },
      ...columns,
    ),
    create("div", { className: "ticks", ariaHidden: "true" }, ...ticks),
  );
}

/**
 * Returns the space for a bucket's bar, which is empty only if the bucket is.
 * @param {Bucket} bucket
 */
function track({ count, size }) {
  const element = create("span", { className: "track" });
  element.style.setProperty("--size", `${size * 100}%`);
  if (count > 0n) element.append(create("span", { className: "bar" }));
  return element;
}
