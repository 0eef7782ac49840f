// Makes every call, and prints "passed" at its end. Its arguments are a new server's URL, its two
// tokens, and a key that needs escaping.
import { Client, type Field } from "@bitfield/bitfield";
import { collect, fails, failure, MAX, same } from "./check.js";

const [url, token, readToken, awkwardKey] = process.argv.slice(2);
const bytes = (...values: number[]) => Uint8Array.from(values);
const counter: Field = { type: "u8", index: 0 };

async function keys(db: Client) {
  const names = ["%2E", "...", "/", awkwardKey, "o", "o#1", "o/expiry", "\ufeff😀", bytes(255, 97)];
  for (const name of names) await db.key(name).setBytes(bytes(1));
  same(await collect(db.keys()), names);
  same(await collect(db.keys(bytes(255))), [bytes(255, 97)]);
  same(await db.key("o#1").delete(), true);
  same(await db.key("o#1").delete(), false);
  same(await collect(db.keys("o")), ["o", "o/expiry"]);
  for (const name of ["", ".", "..", bytes(46, 46), "\ud83d"]) {
    await fails("invalid_key", () => db.key(name));
  }
  await fails("invalid_key", () => db.query("\ud83d"));
  await fails("invalid_key", () => db.query("a", { store: "\ud83d" }));
  await fails("invalid_key", () => db.query("a", { stats: { key: "\ud83d", type: "u8" } }));
}

async function fields(db: Client) {
  const [wide, small] = [db.key("wide"), db.key("small")];
  same(await wide.set({ type: "i64", index: 0 }, MAX), 0n);
  same(await wide.get({ type: "i64", index: 0 }), MAX);
  same(await wide.incr({ type: "i64", offset: 64n }, MAX - 1n), MAX - 1n);
  same(await wide.fields("i64"), [MAX, MAX - 1n]);
  same(await wide.fields("i64", { index: 1, count: 2n }), [MAX - 1n, 0n]);
  const sum = 2n * MAX - 1n;
  same(await wide.stats("i64"), { count: 2n, sum, min: MAX - 1n, max: MAX, histogram: null });

  const results = await small.do([
    { op: "check", ...counter, is: "eq", value: 0 },
    { op: "incrby", ...counter, value: 300 },
    { op: "incrby", ...counter, value: 300, overflow: "sat" },
    { op: "set", ...counter, value: 256, overflow: "fail" },
    { op: "get", ...counter },
  ]);
  same(results, [0n, 44n, 255n, null, 255n]);
  same((await small.stats("u2", { index: 3, count: MAX / 4n })).histogram?.[0], MAX / 4n - 1n);
  const { status, code, pointer, value } = await failure(() =>
    wide.do([{ op: "check", type: "i64", index: 0, is: "lt", value: MAX }]),
  );
  same([status, code, pointer, value], [409, "check_failed", "/ops/0", MAX]);
  for (const n of [2 ** 53, 1.5, Number.NaN]) {
    await fails("invalid_value", () => small.incr(counter, n));
    await fails("invalid_value", () => small.add([n]));
  }
  await fails("invalid_value", () => small.set(counter, MAX + 1n));
  await fails("invalid_type", () => small.get({ type: "u64", index: 0 }));
  // @ts-expect-error A field has one place.
  await fails("invalid_offset", () => small.get({ type: "u8", index: 0, offset: 0 }));

  const reader = new Client(`${url}/db/2`, { token: readToken }).key("small");
  same(await reader.get(counter), 255n);
  await fails("forbidden", () => reader.incr(counter, 1));
}

async function bits(db: Client) {
  const [ids, seats] = [db.key("ids"), db.key("seats")];
  same(await ids.add(new Set([0, 9n, 20, MAX])), 4n);
  same(await ids.remove([20, 21]), 1n);
  same(await ids.setBit(1, true), false);
  same(await ids.bit(MAX), true);
  same(await collect(ids.positions({ start: 1 })), [1n, 9n, MAX]);
  same([await ids.count(), await ids.count({ start: 1, end: 9 })], [4n, 2n]);
  same([await ids.find(false), await ids.find(true, { start: 2, end: 8 })], [2n, -1n]);
  same(await ids.findLast(true), MAX);
  same(await seats.claim(), [0n]);
  same(await seats.claim(2, { start: MAX - 1n }), [MAX - 1n, MAX]);
  await fails("too_few_bits", () => seats.claim(1, { end: 0 }));
}

async function values(db: Client) {
  const key = db.key("k");
  same(await key.bytes(), null);
  await key.setBytes(bytes());
  same(await key.bytes(), bytes());
  const data = bytes(2, 3);
  const written = key.setBytesAt(1, data);
  data.fill(9); // The retry must still send the first bytes.
  await written;
  same(await key.bytes(), bytes(0, 2, 3));
  same(await key.bytes({ offset: 2, count: 5 }), bytes(3));
  await key.setBytesAt(2n ** 60n - 1n, bytes(7));
  same(await key.bytes({ offset: 2n ** 60n - 2n }), bytes(0, 7));
  await fails("too_large", () => key.bytes());
  same(await key.info(), { length: 2n ** 60n, expiresAt: null });
}

async function expiry(db: Client) {
  const [key, hour] = [db.key("k"), 3_600_000];
  const hoursLeft = async () =>
    Math.round((Number((await key.info())?.expiresAt) - Date.now()) / hour);
  same([await key.expire(hour), await key.info()], [false, null]);
  await key.add([1], { ttlMs: hour });
  same(await hoursLeft(), 1);
  same([await key.expire(2 * hour), await hoursLeft()], [true, 2]);
  same([await key.persist(), (await key.info())?.expiresAt], [true, null]);
  // @ts-expect-error A write of bytes takes no expiry.
  await fails("invalid_request", () => key.setBytes(bytes(), { ttlMs: hour }));
}

async function queries(db: Client) {
  await db.key("day:1").add([0, 1, 2, MAX]);
  await db.key("age").setBytes(bytes(0, 17, 0, 18, 0, 40, 0, 50));
  const q = "(day:* OR week:*) AND u16(age) >= 18 AND NOT churned";
  same(await db.query(q, { limit: 1, stats: { key: "age", type: "u16" } }), {
    count: 2n,
    positions: [1n],
    next: 2n,
    stats: { count: 2n, sum: 58n, min: 18n, max: 40n, histogram: null },
    missing: ["churned"],
    missingPrefixes: ["week:"],
  });
  same((await db.query("day:1", { start: 2, limit: 1 })).next, MAX);
  same((await db.query("NOT day:1", { size: MAX })).count, MAX - 3n);
  // Run twice, this would give 0.
  same((await db.query("day:1 XOR kept", { store: "kept", ttlMs: 3_600_000 })).count, 4n);
  same((await db.key("kept").info())?.expiresAt instanceof Date, true);
  const { code, column } = await failure(() => db.query("a AND )"));
  same([code, column], ["invalid_query", 7]);
}

async function pages() {
  const db = new Client(url, { token, database: 15 });
  const names = await collect(db.keys("k"));
  same([names.length, names[10_000]], [10_001, "k9999"]);
  await db.key("full").setBytes(new Uint8Array(1500).fill(255));
  const all = await collect(db.key("full").positions());
  same([all.length, all[10_000]], [12_000, 10_000n]);
}

async function settings() {
  for (const bad of ["localhost:8080", "http://me:secret@localhost", "http://localhost?secret"]) {
    same((await failure(() => new Client(bad))).message.includes("secret"), false);
  }
  await fails("invalid_value", () => new Client(url, { token: "line\n" }));
  await fails("invalid_value", () => new Client(`${url}/db/1`, { database: 2 }));
  await fails("unknown_field", () => new Client(url, { db: 3 } as object));
  await fails("unknown_field", () => new Client(url).query("k", { ttl_ms: 5 } as object));
  await fails("unknown_field", () => new Client(url).key("k").add([1], { ttl: 5 } as object));
  await fails("unauthorized", () => new Client(url).key("k").count());
}

const parts = [keys, fields, bits, values, expiry, queries, pages, settings];
await Promise.all(parts.map((run, i) => run(new Client(`${url}/`, { token, database: i + 1 }))));
console.log("passed");
