import assert from "node:assert/strict";
import { audit } from "../harness/audit.js";
import { browserTest } from "../harness/browser.js";
import { BLUE, CanvasPage, RED, smallCanvas, WIDE } from "../harness/canvas.js";
import { build, command, runCurl, runOps, STILL, shows } from "../harness/console.js";

/** @import { Page } from "playwright-core" */
/** @import { Server } from "../harness/server.js" */

/** The first integer that a number rounds. */
const ODD = 2n ** 53n + 1n;
const LAST = 2n ** 63n - 1n;

/**
 * Sets bits by a batch, which can name any key.
 * @param {Server} server
 * @param {string} key
 * @param {bigint[]} offsets
 */
function setBits(server, key, ...offsets) {
  const ops = offsets.map((offset) => ({ op: "set", type: "u1", offset: `${offset}`, value: 1 }));
  return server.call("POST", "/v1/batch", JSON.stringify({ steps: [{ key, ops }] }));
}

/** @param {bigint} offset */
const cell = (offset) => `.bit[title^="Bit ${offset},"]`;

/**
 * Presses a button that finds a set bit, and waits until the page shows that bit.
 * @param {Page} page
 * @param {string} which
 * @param {bigint} offset
 */
async function find(page, which, offset) {
  await page.click(`#find-${which}`);
  await shows(page, `.target${cell(offset)}`, "1");
  assert.equal(await page.inputValue("#goto-offset"), `${offset}`);
}

browserTest("the console finds, edits and follows the bits of a wide key", async (fixture) => {
  const { server, newPage, allowError } = fixture;
  allowError(/status of (400|413)/);
  await setBits(server, "ids", ODD, ODD + 2n);
  const page = await newPage({ ...STILL, viewport: { width: 360, height: 740 } });
  await page.goto(`${server.url}/console#key=ids`);
  await shows(page, "#key-facts", /^1,125,899,906,842,625 bytes · 2 bits set/);
  await setBits(server, "ids", LAST - 8n);
  await shows(page, "#key-facts", /^1,152,921,504,606,846,975 bytes · 3 bits set/);

  await find(page, "next", ODD);
  await find(page, "next", ODD + 2n);
  await find(page, "last", LAST - 8n);
  await shows(page, `.absent${cell(LAST)}`, "0");
  await setBits(server, "ids", LAST);
  await shows(page, `.changed${cell(LAST)}`, "1");
  await find(page, "next", LAST);
  await page.click("#find-next");
  await shows(page, "#toast", "No later bit is set.");
  await page.click("#view-next");
  await shows(page, "#view", `Bits ${LAST - 127n}–${LAST}`);

  await page.click(cell(LAST));
  await shows(page, "#field-title, #field-value", `u8 at bits ${LAST - 7n}–${LAST}|1`);
  await runOps(page, "1) (integer) 2");
  assert.equal(await runCurl(page), '{"results":[3]}');
  await shows(page, ".bit.inside", "0|0|0|0|0|0|1|1");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await audit(page, "wide key");
  await build(page, { offset: `${LAST}` });
  await shows(
    page,
    "#field-hint",
    `A field must end by bit ${LAST}, so the last u8 is at ${LAST - 7n}.`,
  );

  await command(page, "BITPOS ids 1", `(integer) ${ODD}`);
  await command(page, "GET ids", /^\(error\) /);
  await command(page, `GETBIT ids ${ODD}`, /^\(error\) /);
  await shows(page, "#field-limit", /up to 4294967295, unless the server has --wide-offsets/);
  await shows(page, "#field-title, #field-value", `u1 at bit ${ODD}|1`);

  // Each search goes to another bit, or find would not wait for it.
  for (const { which, offset, wrong } of [
    { which: "first", offset: ODD, wrong: "1.02045E+16" },
    { which: "last", offset: LAST, wrong: `${LAST + 1n}` },
  ]) {
    await find(page, which, offset);
    await page.fill("#goto-offset", wrong);
    await page.keyboard.press("Enter");
    await shows(page, "#toast", `An offset is a bit from 0 to ${LAST}.`);
  }
  await page.fill("#goto-offset", " 1,234,567,890,123,456,789 ");
  await page.keyboard.press("Enter");
  await shows(page, `.target${cell(1234567890123456789n)}`, "0");
  await page.dblclick("#find-previous");
  await shows(page, `.target${cell(ODD)}`, "1");

  // No URL can name this key, so the page reads and searches it by other routes.
  await setBits(server, "..", ODD, LAST - 8n);
  await page.goto(`${server.url}/console#key=..`);
  await shows(page, "#key-facts", /^1,152,921,504,606,846,975 bytes · 2 bits set/);
  await find(page, "last", LAST - 8n);
  await find(page, "previous", ODD);
});

browserTest("a canvas's page stays live when its key becomes wide", async ({ server, newPage }) => {
  const canvas = await CanvasPage.open(await newPage(WIDE), await smallCanvas(server));
  const downloads = canvas.record("GET");
  // The bits from 4 to 7 make the second pixel blue.
  await setBits(server, "canvas:small", 4n, 5n, 7n, ODD, LAST);
  await canvas.waitForPixel({ x: 1, y: 0 }, BLUE);
  await canvas.placing(() => canvas.click({ x: 19, y: 19 }));
  assert.deepEqual(
    downloads.filter((url) => url.includes("/board")),
    [],
  );

  await CanvasPage.open(canvas.page, `${server.url}/c/small?again`);
  await canvas.waitForPixel({ x: 19, y: 19 }, RED);
});
