/** The panel that shows the reply to a query. */

import { announce } from "../lib/announce.js";
import { byId, create, setText } from "../lib/dom.js";
import { fromText, toLabel } from "./bytes.js";
import { histogram } from "./histogram.js";
import { counted, formatMean } from "./numbers.js";

/** @import { Query } from "./calls.js" */
/** @import { Integer } from "./numbers.js" */

/**
 * @typedef {{count: Integer, sum: string, min: Integer, max: Integer, histogram?: Integer[]}} Stats
 *
 * @typedef {object} QueryReply
 * @property {Integer} count
 * @property {Integer[]} positions
 * @property {Integer} [next]
 * @property {Stats} [stats]
 * @property {string[]} [missing]
 * @property {string[]} [missing_prefixes]
 */

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);

/**
 * @param {Query} query
 * @param {QueryReply} reply
 * @param {number} page The number of its page of positions, from 1.
 */
export function showResult(query, reply, page) {
  const count = counted(reply.count, "position");
  const warnings = warningsOf(reply);
  const alone = page === 1 && reply.next === undefined;
  part("result").hidden = false;
  setText(part("result-count"), count);
  setText(part("result-query"), query.q);
  part("result-missing").replaceChildren(...warnings.map(listItem));

  part("result-page").hidden = alone && reply.positions.length === 0;
  setText(part("positions-title"), alone ? "Positions" : `Positions, page ${page}`);
  part("positions").replaceChildren(...reply.positions.map(listItem));
  byId("positions-previous", HTMLButtonElement).disabled = page === 1;
  byId("positions-next", HTMLButtonElement).disabled = reply.next === undefined;

  part("result-stats").hidden = !reply.stats;
  if (reply.stats) showStats(query, reply.stats, BigInt(reply.count));
  announce(page === 1 ? [`${count}.`, ...warnings].join(" ") : `Page ${page}`);
}

export function hideResult() {
  part("result").hidden = true;
}

/** @param {string | Integer} content */
function listItem(content) {
  return create("li", {}, `${content}`);
}

/** @param {QueryReply} reply */
function warningsOf({ missing = [], missing_prefixes: prefixes = [] }) {
  const label = (/** @type {string} */ name) => `“${toLabel(fromText(name))}”`;
  return [
    ...missing.map((key) => `The key ${label(key)} does not exist, so it counts as empty.`),
    ...prefixes.map((prefix) =>
      prefix ? `No key starts with ${label(prefix)}.` : "There are no keys.",
    ),
  ];
}

/**
 * @param {Query} query
 * @param {Stats} stats
 * @param {bigint} selected The count of the query's result.
 */
function showStats({ stats: key, type }, stats, selected) {
  const [count, sum] = [BigInt(stats.count), BigInt(stats.sum)];
  const figures = { Fields: count.toLocaleString(), Sum: sum.toLocaleString() };
  if (count > 0n) {
    Object.assign(figures, {
      Mean: formatMean(sum, count),
      Minimum: stats.min.toLocaleString(),
      Maximum: stats.max.toLocaleString(),
    });
  }
  setText(part("stats-title"), `The ${type} fields of ${key}, over the whole result`);
  part("stats").replaceChildren(
    ...Object.entries(figures).map(([name, figure]) =>
      create("div", {}, create("dt", { className: "note" }, name), create("dd", {}, figure)),
    ),
  );

  const notes = [];
  if (count < selected) {
    notes.push(
      `This leaves out ${counted(selected - count, "position")} past the key's last field.`,
    );
  }
  if (!stats.histogram) {
    notes.push(
      "There is no histogram, because a type of over 8 bits has too many values to count each.",
    );
  }
  setText(part("stats-note"), notes.join(" "));

  const unfolded = !!part("histogram").querySelector("details[open]");
  const counts = count > 0n && stats.histogram;
  part("histogram").replaceChildren(
    ...(counts ? histogram(counts, /^i/i.test(type), unfolded) : []),
  );
}
