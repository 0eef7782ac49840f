import assert from "node:assert/strict";
import { audit } from "../harness/audit.js";
import { browserTest } from "../harness/browser.js";
import { runCurl, STILL, shows } from "../harness/console.js";
import { Server } from "../harness/server.js";

/** @import { Page, Route } from "playwright-core" */

const LAST = 2n ** 63n - 1n;
const ENGLISH = { ...STILL, locale: "en-US" };
const ROW_CELLS = "#histogram tbody :is(th, td)";

/**
 * Fills in the query box, and presses Enter in it.
 * @param {Page} page
 * @param {string} text
 */
async function ask(page, text, key = "", type = "u8") {
  await page.fill("#query-stats", key);
  await page.fill("#query-type", type);
  await page.fill("#query-text", text);
  await page.keyboard.press("Enter");
}

/**
 * Makes a key an array of fields.
 * @param {Server} server
 * @param {string} key
 * @param {string} type
 * @param {(number | bigint)[]} values
 */
function setFields(server, key, type, values) {
  const ops = values.map((value, i) => ({ op: "set", type, offset: `#${i}`, value: `${value}` }));
  return server.call("POST", "/v1/batch", JSON.stringify({ steps: [{ key, ops }] }));
}

/**
 * Returns the text before the query box's selection, and the selected text.
 * @param {Page} page
 */
function selection(page) {
  return page
    .locator("#query-text:focus")
    .evaluate((/** @type {HTMLTextAreaElement} */ box) => [
      box.value.slice(0, box.selectionStart),
      box.value.slice(box.selectionStart, box.selectionEnd),
    ]);
}

browserTest("the query box counts, summarises and keeps its query", async ({ server, newPage }) => {
  await setFields(server, "day:1", "u1", [1, 1, 0, 0, 1]);
  await setFields(server, "day:2", "u1", [0, 0, 1, 1]);
  await setFields(server, "age", "u8", [17, 18, 40, 40]);
  await setFields(server, "mood", "i2", [1, -2, -2, 1]);
  const page = await newPage(ENGLISH);
  await page.goto(`${server.url}/console`);
  await page.getByRole("link", { name: "Query the keys" }).click();
  await page.press("#query-text:focus", "Enter");
  await shows(page, "#result-count, #positions li", "3 positions|1|2|3");
  await shows(page, "#result-missing li", /^The key “churned” does not exist[^|]*$/);

  await ask(page, "day:* OR dya:*", "age");
  await shows(page, "#stats dd", "4|115|28.75|17|40");
  await shows(page, "#result-missing li", "No key starts with “dya:”.");
  await shows(page, "#stats-note", /leaves out 1 position past/);
  await shows(page, ROW_CELLS, "17|1|25.0%|18|1|25.0%|40|2|50.0%");
  const heights = await page
    .locator(".columns .bar")
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().height));
  assert.deepEqual(
    heights.map((height) => Math.round((100 * height) / heights[2])),
    [50, 50, 100],
  );
  await page.click("#histogram summary");
  await audit(page, "chart");

  await ask(page, "day:1", "age", "I8");
  await shows(page, ".ticks span", "-128|-64|0|64|127");
  await ask(page, "day:1", "age", "u16");
  await shows(page, "#stats-note", /no histogram/);
  await shows(page, "#histogram *", "");
  await ask(page, "day:1", "absent");
  await shows(page, "#stats dd, #histogram *", "0|0");

  const moods = "-2|2|66.7%|-1|0|0.0%|0|0|0.0%|1|1|33.3%";
  await ask(page, "u8(age) >= 18", "mood", "i2");
  await shows(page, ROW_CELLS, moods);
  await page.reload();
  await shows(page, ROW_CELLS, moods);

  await page.getByRole("link", { name: "age", exact: true }).click();
  await shows(page, "#key-name:visible, #result-count:visible, #query-title:visible", "age");
  await shows(page, "#curl", /keys\/age\/bitfield/);
  await page.click("#show-query");
  await shows(page, "#key-name:visible, #result-query:visible", "u8(age) >= 18");
});

browserTest("the query box pages and sums without rounding", async ({ server, newPage }) => {
  await setFields(server, "big", "i64", [LAST, LAST - 1n]);
  await server.call("POST", "/v1/keys/far/positions", `{"bit":1,"positions":[${LAST}]}`);
  const page = await newPage({
    ...ENGLISH,
    colorScheme: "dark",
    viewport: { width: 360, height: 740 },
  });
  await page.goto(`${server.url}/console#q=range(0,1)&stats=big&type=i64`);
  const near = "9,223,372,036,854,775,80";
  await shows(page, "#stats dd", `2|18,446,744,073,709,551,613|${near}6.5|${near}6|${near}7`);

  await ask(page, `range(${LAST - 51n}, ${LAST})`);
  await shows(page, "#positions li", new RegExp(`^${LAST - 51n}\\|.*\\|${LAST - 2n}$`));
  await page.click("#positions-next");
  await shows(page, "#positions li", `${LAST - 1n}|${LAST}`);
  assert.deepEqual(JSON.parse(await runCurl(page)).positions_text, [`${LAST - 1n}`, `${LAST}`]);
  assert.ok(await page.isDisabled("#positions-next"));
  await page.click("#positions-previous");
  await shows(page, "#positions li:first-child", `${LAST - 51n}`);

  await ask(page, `range(1, ${LAST})`, "far", "u1");
  await shows(page, "#result-count", `${near}7 positions`);
  await shows(page, ROW_CELLS, `0|${near}6|>99.9%|1|1|<0.1%`);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await audit(page, "dark phone");
});

browserTest("the query box takes any name, and points to mistakes", async (fixture) => {
  const { t, newPage, allowError } = fixture;
  allowError(/status of (400|401)/);
  const [full, read] = ["full-secret-0123456789", "read-secret-(0123456789)"];
  const server = await Server.start(`--token=${full}`, `--read-token=${read}`);
  t.after(() => server.close());
  const markup = `<img src=x> it's "$HOME" \`a\` \\ é#%41&type=+!`;
  await setFields(server, markup, "u8", [0x80]);
  const page = await newPage(ENGLISH);
  const text = `${JSON.stringify(markup)}\nOR '<img src=y>'`;
  await page.goto(`${server.url}/console#${new URLSearchParams({ q: text, stats: markup })}`);
  await page.fill("#token", read);
  await page.keyboard.press("Enter");
  await shows(page, "#result-query, #stats dd", `${text}|1|128|128|128|128`);
  await shows(page, "#result-missing li", /“<img src=y>”/);
  const { count, stats, missing } = JSON.parse(await runCurl(page, read));
  assert.deepEqual([count, stats.sum, missing], [1, "128", ["<img src=y>"]]);
  assert.ok(!(await page.content()).includes(read));

  await ask(page, "'😀<img src=z>' OR\n😀 🎉 OR b");
  await shows(page, "#query-error", /line 2, column 3/);
  await shows(page, "#query-mistake mark, #result-count:visible", "🎉");
  assert.deepEqual(await selection(page), ["'😀<img src=z>' OR\n😀 ", "🎉"]);
  assert.equal(await page.locator("main img").count(), 0);
  await audit(page, "mistake");
  await ask(page, "a AND");
  await shows(page, "#query-error", /column 6/);
  assert.deepEqual(await selection(page), ["a AND", ""]);

  await ask(page, "a", "a", "u64");
  await page.waitForSelector("#query-type[aria-invalid=true]");
  await ask(page, "a", '"\\xff"');
  await shows(page, "#query-error", /UTF-8/);
  await ask(page, "a");
  await shows(page, "#query-error, #query-mistake:visible, #result-count:visible", "|0 positions");
  assert.equal(await page.locator("[aria-invalid]").count(), 0);
});

browserTest("a slow query can be superseded or cancelled", async ({ server, newPage }) => {
  const page = await newPage(ENGLISH);
  await page.goto(`${server.url}/console#q=`);
  /**
   * Runs a query whose request is held back, does something else, and waits until the page has
   * given that request up.
   * @param {() => Promise<void>} interrupt
   */
  const interrupted = async (interrupt) => {
    /** @type {Promise<Route>} */
    const held = new Promise((resolve) => page.route("**/v1/query", resolve, { times: 1 }));
    await ask(page, "range(1, 1000)");
    const route = await held;
    await shows(page, "#query-status", "Running…");
    const failed = page.waitForEvent("requestfailed", (request) => request === route.request());
    await interrupt();
    await failed;
  };
  // This route keeps requests intercepted after the one above has been used up.
  await page.route("**/v1/query", (route) => route.continue());
  const state = "#query-error, #query-status, #query-cancel:visible, #result-count";

  await interrupted(() => ask(page, "range(1, 2)"));
  await shows(page, state, "||2 positions");
  await interrupted(() => page.click("#query-cancel"));
  await shows(page, state, "|Cancelled.|2 positions");
  await interrupted(() => page.keyboard.press("Escape"));
  await shows(page, state, "|Cancelled.|2 positions");
});
