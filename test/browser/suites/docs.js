import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import { Server } from "../harness/server.js";

browserTest("the API reference runs the main call with a token", async (fixture) => {
  const token = "token-that-may-write";
  const server = await Server.start(`--token=${token}`);
  fixture.t.after(() => server.close());
  const page = await fixture.newPage();
  const origins = new Set();
  page.on("request", (request) => origins.add(new URL(request.url()).origin));

  const reply = await page.goto(`${server.url}/docs`);
  const policy = reply?.headers()["content-security-policy"] ?? "";
  assert.match(policy, /^default-src 'none';/);
  assert.doesNotMatch(policy, /unsafe/);

  await page.getByRole("button", { name: "Authorize", exact: true }).click();
  await page.locator(".modal-ux input").fill(token);
  await page.getByRole("button", { name: "Apply credentials" }).click();
  await page.getByRole("button", { name: "Close" }).click();

  const call = page.locator("#operations-fields-bitfield");
  await call.getByText("Get, set and increment fields").click();
  await call.getByRole("button", { name: "Try it out" }).click();
  await call.getByRole("button", { name: "Execute" }).click();
  const shown = await call.locator(".live-responses-table .highlight-code code").innerText();
  assert.deepEqual(JSON.parse(shown), { results: [1] });
  assert.deepEqual(await server.command("BITFIELD_RO mykey GET u4 #12"), [1]);

  // A query's schema refers to itself, which can break a renderer.
  const query = page.locator("#operations-bits-runQuery");
  await query.getByText("Count, list, summarise or store").click();
  await query.getByRole("button", { name: "Try it out" }).click();
  await query.getByRole("button", { name: "Execute" }).click();
  const counted = await query.locator(".live-responses-table .highlight-code code").innerText();
  assert.deepEqual(JSON.parse(counted), { count: 1, missing: ["other"] });

  // Swagger UI by itself would show 9007199254740992.
  const op = '{"op":"incrby","type":"i64","offset":64,"value":9007199254740993}';
  await call.locator("textarea").fill(`{"ops":[${op}]}`);
  await call.getByRole("button", { name: "Execute" }).click();
  await call.locator(".live-responses-table").getByText("results_text").waitFor();
  const wide = await call.locator(".live-responses-table .highlight-code code").innerText();
  assert.match(wide, /"results": \[\s+9007199254740993\s+\]/);
  assert.ok((await call.locator(".curl-command").innerText()).includes(op));

  assert.equal(await page.locator(".errors-wrapper").count(), 0);
  assert.deepEqual([...origins], [server.url]);
});
