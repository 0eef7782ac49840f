// Drives the Redis port with node-redis. Run by ../libraries_test.go.
import assert from "node:assert/strict";
import { createClient, RESP_TYPES, WatchError } from "redis";

const [url, guardedURL, token] = process.argv.slice(2);
const client = await createClient({ url }).connect();
const rival = await createClient({ url }).connect();

assert.deepEqual(
  await client.bitField("n", [
    { operation: "SET", encoding: "u4", offset: 0, value: 15 },
    { operation: "OVERFLOW", behavior: "FAIL" },
    { operation: "INCRBY", encoding: "u4", offset: 0, increment: 1 },
    { operation: "GET", encoding: "i4", offset: 0 },
  ]),
  [0, null, -1],
);
assert.equal(await client.bitCount("n"), 4);
assert.equal(await client.bitPos("n", 0), 4);

const raw = Buffer.from([0, 255, 13, 10]);
const binary = client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer });
assert.equal(await client.set("raw", raw, { expiration: { type: "EX", value: 3600 } }), "OK");
assert.deepEqual(await binary.mGet(["raw", "missing"]), [raw, null]);
assert.equal(Math.round((await client.ttl("raw")) / 600), 6);
assert.equal(await client.expireAt("n", 1), 1);
assert.equal(await client.get("n"), null);

const days = Array.from({ length: 100 }, (_, i) => `day:${100 + i}`);
assert.deepEqual(
  await Promise.all(days.map((day, i) => client.setRange(day, i, "x"))),
  days.map((_, i) => i + 1),
);
const found = [];
for await (const page of client.scanIterator({ MATCH: "day:*" })) found.push(...page);
assert.deepEqual(found.sort(), days);

await client.watch("log");
assert.deepEqual(await client.multi().append("log", "mine;").get("log").exec(), [5, "mine;"]);
await client.watch("log");
await rival.append("log", "rival;");
await assert.rejects(client.multi().append("log", "mine;").exec(), WatchError);
assert.equal(await client.get("log"), "mine;rival;");

const caching = await createClient({ url, RESP: 3, clientSideCache: { ttl: 0 } }).connect();
assert.deepEqual([await caching.bitCount("seen"), await caching.bitCount("seen")], [0, 0]);
assert.equal(caching.clientSideCache.stats().hitCount, 1);
await rival.setBit("seen", 7, 1);
await caching.ping(); // The invalidation comes before this reply.
assert.equal(await caching.bitCount("seen"), 1);

const trusted = await createClient({ url: guardedURL, password: token }).connect();
assert.equal(await trusted.setBit("k", 7, 1), 0);
const stranger = createClient({ url: guardedURL, password: "wrong" });
const refusal = new Promise((resolve) => stranger.on("error", resolve));
stranger.connect().catch(() => {}); // it retries until destroyed
assert.match(String(await refusal), /WRONGPASS/);
if (stranger.isOpen) stranger.destroy();

await Promise.all([client.close(), rival.close(), caching.close(), trusted.close()]);
console.log("passed");
