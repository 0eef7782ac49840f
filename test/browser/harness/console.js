/** Drives the console page as a user does. */

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** @import { Page } from "playwright-core" */

const REPLY = "#transcript > :first-child samp";
export const STILL = /** @type {const} */ ({ reducedMotion: "reduce" });

/**
 * Waits until the texts of the matching elements, joined by |, are as expected.
 * @param {Page} page
 * @param {string} selector
 * @param {string | RegExp} expected
 */
export async function shows(page, selector, expected) {
  for (
    const deadline = Date.now() + 20_000;
    ;
    await page.evaluate("new Promise(requestAnimationFrame)")
  ) {
    const text = (await page.locator(selector).allTextContents()).join("|");
    if (typeof expected === "string" ? text === expected : expected.test(text)) return;
    assert.ok(Date.now() < deadline, `${selector} shows ${text}, not ${expected}`);
  }
}

/**
 * @param {Page} page
 * @param {string} line
 * @param {string | RegExp} reply
 */
export async function command(page, line, reply) {
  if (await page.isHidden("#command")) await page.click("#use-command");
  await page.fill("#command", line);
  await page.keyboard.press("Enter");
  await shows(page, REPLY, reply);
}

/**
 * Fills in the builder's last op.
 * @param {Page} page
 * @param {Record<string, string>} fields
 */
export async function build(page, fields) {
  for (const [name, value] of Object.entries(fields)) {
    const control = page.locator(`.op:last-child [name=${name}]`);
    await (["op", "overflow", "is"].includes(name)
      ? control.selectOption(value)
      : control.fill(value));
  }
}

/**
 * @param {Page} page
 * @param {string | RegExp} reply
 */
export async function runOps(page, reply) {
  await page.press(".op:last-child [name=type]", "Enter");
  await shows(page, REPLY, reply);
}

/**
 * Runs the page's curl line in a shell, and returns what it prints.
 * @param {Page} page
 */
export async function runCurl(page, token = "") {
  const env = { ...process.env, BITFIELD_TOKEN: token, no_proxy: "*" };
  const line = await page.innerText("#curl");
  return (await promisify(execFile)("sh", ["-c", line], { env })).stdout.trim();
}
