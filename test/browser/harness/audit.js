import assert from "node:assert/strict";
import axe from "axe-core";

/** @import { Page } from "playwright-core" */

/**
 * Fails if axe-core finds anything serious on the page.
 * @param {Page} page
 * @param {string} state
 */
export async function audit(page, state) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  /** @type {axe.AxeResults} */
  const { violations } = await page.evaluate(
    "axe.run({ resultTypes: ['violations'], preload: false })",
  );
  const serious = violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(({ target }) => `${state}: ${id} at ${target}`));
  assert.deepEqual(serious, []);
}
