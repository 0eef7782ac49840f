// Drives the Redis port with ioredis. Run by ../libraries_test.go.
import assert from "node:assert/strict";
import { Redis } from "ioredis";

const [url, guardedURL, token] = process.argv.slice(2);
const client = new Redis(url);
const rival = new Redis(url);

assert.deepEqual(await client.bitfield("n", "SET", "u4", 0, 15), [0]);
assert.deepEqual(await client.bitfield("n", "OVERFLOW", "FAIL", "INCRBY", "u4", 0, 1), [null]);
assert.equal(await client.bitcount("n"), 4);
assert.equal(await client.bitpos("n", 0), 4);

const raw = Buffer.from([0, 255, 13, 10]);
assert.equal(await client.set("raw", raw, "EX", 3600), "OK");
assert.deepEqual(await client.mgetBuffer("raw", "missing"), [raw, null]);
assert.equal(Math.round((await client.ttl("raw")) / 600), 6);
assert.equal(await client.expireat("n", 1), 1);
assert.equal(await client.get("n"), null);

const days = Array.from({ length: 100 }, (_, i) => `day:${100 + i}`);
assert.deepEqual(
  await client.pipeline(days.map((day, i) => ["setrange", day, i, "x"])).exec(),
  days.map((_, i) => [null, i + 1]),
);
const found = [];
for await (const page of client.scanStream({ match: "day:*" })) found.push(...page);
assert.deepEqual(found.sort(), days);

await client.watch("log");
assert.deepEqual(await client.multi().append("log", "mine;").get("log").exec(), [
  [null, 5],
  [null, "mine;"],
]);
await client.watch("log");
await rival.append("log", "rival;");
assert.equal(await client.multi().append("log", "mine;").exec(), null);
assert.equal(await client.get("log"), "mine;rival;");

const trusted = new Redis(guardedURL, { password: token });
assert.equal(await trusted.setbit("k", 7, 1), 0);
const stranger = new Redis(guardedURL, { password: "wrong" });
assert.match(String(await new Promise((resolve) => stranger.on("error", resolve))), /WRONGPASS/);
stranger.disconnect();

assert.deepEqual(await Promise.all([client.quit(), rival.quit(), trusted.quit()]), [
  "OK",
  "OK",
  "OK",
]);
console.log("passed");
