import assert from "node:assert/strict";
import { audit } from "../harness/audit.js";
import { browserTest } from "../harness/browser.js";
import { build, command, runCurl, runOps, STILL, shows } from "../harness/console.js";
import { Server } from "../harness/server.js";

const [MIN, MAX] = ["-9223372036854775808", "9223372036854775807"];

browserTest("the console runs commands, and shows their bits live", async (fixture) => {
  const { server, newPage, allowError } = fixture;
  allowError(/status of (400|404|416)/);
  const page = await newPage(STILL);
  await page.goto(server.url);
  await page.getByRole("link", { name: "Console" }).click();
  await shows(page, "#keys-note", "No keys yet.");
  await audit(page, "welcome");

  await page.getByRole("button", { name: "Store a negative number" }).click();
  await shows(page, "#field-sum", "-128 + 16 + 8 + 4 = -100");
  await shows(page, ".bit.inside", "1|0|0|1|1|1|0|0");
  await shows(page, ".hex:not(:empty)", "0x09|0xc0");
  await shows(page, "#key-list [aria-current]", "demo:signed");

  await server.command("SETBIT demo:signed 4 0");
  await shows(page, "#field-value", "28");
  await shows(page, '.changed[title^="Bit 4,"]', "0");
  assert.equal(await page.locator(".changed").count(), 1);
  await server.command("SET demo:signed hi EX 1000");
  await shows(page, ".hex:not(:empty)", "0x68|0x69");
  await shows(page, "#key-facts", /^2 bytes · 7 bits set · .* expires /);

  await command(page, "MGET demo:signed absent", '1) "hi"\n2) (nil)');
  await command(page, "SCAN 0", '1) "0"\n2) 1) "demo:signed"');
  await command(page, "SETBIT k 0 2", "(error) ERR bit is not an integer or out of range");
  await page.keyboard.press("ArrowUp");
  await page.keyboard.press("ArrowUp");
  assert.equal(await page.inputValue("#command"), "SCAN 0");

  await command(
    page,
    `BITFIELD wide SET i64 3 ${MIN} GET i64 3`,
    `1) (integer) 0\n2) (integer) ${MIN}`,
  );
  await shows(page, "#field-value", MIN);
  await page.fill("#command", "bitfield wide overflow sat incrby i64 3 -1");
  await shows(page, "#modes strong", `${MAX}|${MIN}|stays ${MIN}`);
  await shows(page, "#modes [aria-current] .mode", "SAT");
  await audit(page, "light");
});

browserTest("the console's op builder foretells what the server does", async (fixture) => {
  const { server, newPage, allowError } = fixture;
  allowError(/status of 409/);
  await server.command("BITFIELD n SET u4 #1 13");
  const page = await newPage({
    ...STILL,
    colorScheme: "dark",
    viewport: { width: 360, height: 740 },
  });
  await page.goto(`${server.url}/console#key=n`);
  await build(page, { type: "u4", offset: "#1", value: "5", overflow: "fail" });
  await shows(page, "#modes strong", "2|15|stays 13");
  await runOps(page, "1) (nil)");
  await build(page, { overflow: "sat" });
  await runOps(page, "1) (integer) 15");
  await build(page, { overflow: "wrap" });
  await shows(page, "#modes strong", "4|15|stays 15");
  await runOps(page, "1) (integer) 4");
  await page.press("#bits", "ArrowRight");
  await shows(page, "#field-title, #field-value", "u4 at bits 5–8|8");

  await build(page, { op: "set", type: "i64", offset: "#1", value: MAX });
  await page.click("#op-add");
  await build(page, { op: "check", is: "lt", value: MAX });
  await shows(page, "#forecast", new RegExp(`leave ${MAX}.* is false`));
  await runOps(page, /^\(error\) /);
  await build(page, { is: "eq" });
  await runOps(page, `1) (integer) 0\n2) (integer) ${MAX}`);
  await shows(page, "#field-value", MAX);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await audit(page, "dark phone");
});

browserTest("the console browses keys of any name and size", async (fixture) => {
  const { server, newPage, allowError } = fixture;
  allowError(/status of (404|416)/);
  const markup = `<img src=x> it's "$HOME" \`a\` é/#%41?[1]`;
  await server.call("PUT", `/v1/keys/${encodeURIComponent(markup)}`, "A");
  await server.command(
    `MSET .. B "\\xff\\n" C ${Array.from({ length: 22 }, (_, i) => `p:${i + 10} x`).join(" ")}`,
  );
  await server.command("SETBIT huge 4294967295 1");
  const page = await newPage(STILL);
  await page.goto(`${server.url}/console`);

  for (const [label, value] of /** @type {const} */ ([
    [markup, 65],
    ["..", 66],
    ['"\\xff\\n"', 67],
  ])) {
    await page.fill("#prefix", label);
    await page.getByRole("link", { name: label, exact: true }).press("Enter");
    await shows(page, "#key-name, #field-value", `${label}|${value}`);
    assert.match(await runCurl(page), new RegExp(`"results":\\[${value + 1}\\]`));
    await page.reload();
    await shows(page, "#key-name, #field-value", `${label}|${value + 1}`);
  }
  await command(page, `GET ${JSON.stringify(markup)}`, '"B"');
  await shows(page, "#key-name", markup);
  assert.equal(await runCurl(page), '{"result":{"base64":"Qg=="}}');
  assert.equal(await page.locator("main img").count(), 0);

  await page.fill("#prefix", "p:");
  await shows(page, "#key-list a", /^p:10\|.*\|p:29$/);
  await page.click("#keys-next");
  await shows(page, "#key-list a", "p:30|p:31");
  await page.click("#keys-previous");
  await shows(page, "#key-list a", /^p:10\|/);

  /** @type {string[]} */
  const sizes = [];
  page.on("response", (reply) => {
    if (reply.url().endsWith("/v1/keys/huge")) sizes.push(reply.headers()["content-length"]);
  });
  await page.goto(`${server.url}/console#key=huge`);
  await shows(page, "#key-facts", /^536,870,912 bytes · 1 bit set/);
  await page.click("#find-next");
  await shows(page, '.one[title^="Bit 4294967295,"]', "1");
  await server.command("BITFIELD huge SET u8 0 255 SET u1 4294967290 1");
  await shows(page, ".hex:not(:empty)", `${"0x00|".repeat(11)}0x21`);
  assert.deepEqual(sizes, ["32", "12"]);
  await command(page, "GET huge", /too long to show/);
});

browserTest("the console asks for a token, and keeps it out of curl lines", async (fixture) => {
  const { t, newPage, allowError } = fixture;
  allowError(/status of (401|403|429)/);
  const [full, read] = ["full-secret-0123456789", "read-secret-(0123456789)"];
  const server = await Server.start(`--token=${full}`, `--read-token=${read}`);
  t.after(() => server.close());
  await server.command("SET k A");
  const page = await newPage(STILL);
  const signIn = async (/** @type {string} */ token) => {
    await page.fill("#token", token);
    await page.keyboard.press("Enter");
  };
  await page.goto(`${server.url}/console#key=k`);
  await signIn("wrong");
  await shows(page, "#sign-in-error", /not one of this server's tokens/);
  await audit(page, "sign-in");
  const throttled = { status: 429, json: { detail: "too many wrong tokens" } };
  await page.route("**/visitor", (route) => route.fulfill(throttled), { times: 1 });
  await signIn(read);
  await shows(page, "#sign-in-error", /too many wrong tokens/);

  await signIn(read);
  await shows(page, "#read-only:visible", /cannot write/);
  await shows(page, "#connection", "Live");
  await server.command("SETBIT k 6 1");
  await shows(page, "#field-value", "67");
  await runOps(page, /read token cannot write/);
  await build(page, { op: "get" });
  await runOps(page, "1) (integer) 67");

  await page.click("#sign-out");
  await signIn(full);
  await build(page, { op: "incrby" });
  await runOps(page, "1) (integer) 68");
  assert.ok(!(await page.content()).includes(full));
  assert.equal(await runCurl(page, full), '{"results":[69]}');
});

browserTest("the console shows and follows the longest key", async ({ server, newPage }) => {
  const key = "é".repeat(16_000);
  await server.command(`SET ${key} hi`);
  const page = await newPage(STILL);
  await page.goto(`${server.url}/console`);
  await page.locator("#key-list").getByText(key).click();
  await shows(page, ".hex:not(:empty)", "0x68|0x69");
  await server.command(`APPEND ${key} !`);
  await shows(page, ".hex:not(:empty)", "0x68|0x69|0x21");
  assert.ok(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"));
  const name = await page.locator("#key-name").boundingBox();
  assert.ok(name && name.height < 100, "the name leaves room for the bits");
});
