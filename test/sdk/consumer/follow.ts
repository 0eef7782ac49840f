// Follows keys. Its arguments are a new server's URL, its token, and a key that needs escaping. It
// prints a line when the test must do something to the server, and must then exit by itself.
import assert from "node:assert/strict";
import { mock } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { Client, type Copy, type State } from "@bitfield/bitfield";
import WebSocket from "ws";
import { collect, fails, failure, MAX, same } from "./check.js";

const [url, token, awkwardKey] = process.argv.slice(2);
const db = new Client(url, { token, database: 3, WebSocket });

async function until(copy: Copy, reached: (state: State) => boolean): Promise<void> {
  for await (const state of copy.changes({ signal: AbortSignal.timeout(30_000) })) {
    if (reached(state)) return;
  }
  assert.fail("the copy was closed");
}

function untilBytes(copy: Copy, want: Iterable<number> | null): Promise<void> {
  const bytes = want && Uint8Array.from(want);
  return until(copy, ({ live }) => live && isDeepStrictEqual(copy.bytes(), bytes));
}

async function withoutWebSocket() {
  Reflect.deleteProperty(globalThis, "WebSocket");
  assert.match((await failure(() => new Client(url).key("k").follow())).detail, /package "ws"/);
}

async function wideKey() {
  const key = db.key("wide");
  const whole = await key.follow();
  const first = await key.follow({ count: 2 });
  const last = await key.follow({ offset: 2n ** 60n - 2n });
  await key.add([0, MAX]);
  await untilBytes(first, [0x80, 0]);
  await untilBytes(last, [0, 1]);
  same([last.bit(MAX), first.state.length], [true, 2n ** 60n]);
  await fails("invalid_offset", () => last.bit(0));
  await fails("invalid_offset", () => first.get({ type: "u8", offset: 9 }));
  await fails("too_large", () => collect(whole.changes()));
  for (const range of [{}, { offset: 2n ** 60n - (65n << 20n) }, { count: 513 << 20 }]) {
    await fails("too_large", () => key.follow(range));
  }
  const loop = collect(first.changes());
  first.close();
  last.close();
  same((await loop).length, 1);
}

/** Checks that a range takes patches that straddle its ends, and reads fields as the server does. */
async function ranges() {
  const key = db.key("ranges");
  const part = await key.follow({ offset: 20, count: 20 });
  for (let i = 0; i < 12; i++) {
    const data = Uint8Array.from({ length: 1 + ((i * 5) % 9) }, (_, j) => 201 * i + 37 * j + 1);
    await key.setBytesAt(12 + ((i * 11) % 28), data);
    await untilBytes(part, await key.bytes({ offset: 20, count: 20 }));
  }
  const fields = (["i1", "u3", "i13", "u63", "i64"] as const).flatMap((type) =>
    Array.from({ length: 90 }, (_, i) => ({ type, offset: 160 + i })),
  );
  const got: (bigint | null)[] = fields.map((field) => part.get(field));
  same(got, await key.do(fields.map((field) => ({ ...field, op: "get" }))));
  part.close();
}

/** A connection that stops without closing is left, and the next one resumes with no download. */
async function silence() {
  const setTimer = setTimeout;
  const hurry = (run: () => void, ms: number) => setTimer(run, ms === 35_000 ? 500 : ms);
  const timers = mock.method(globalThis, "setTimeout", hurry);
  const sockets: WebSocket[] = [];
  class Noted extends WebSocket {
    constructor(address: string, protocols: string[]) {
      super(address, protocols);
      sockets.push(this);
    }
  }
  const spy = mock.fn(fetch);
  await db.key("quiet").setBytes(Uint8Array.of(1));
  const options = { token, database: 3, WebSocket: Noted, fetch: spy };
  const copy = await new Client(url, options).key("quiet").follow();
  sockets.at(-1)?.pause();
  await db.key("quiet").setBytesAt(1, Uint8Array.of(2));
  await untilBytes(copy, [1, 2]);
  same(spy.mock.calls.filter((call) => String(call.arguments[0]).endsWith("/quiet")).length, 1);
  copy.close();
  timers.mock.restore();
}

async function lifeOfAKey() {
  const key = db.key(awkwardKey);
  const field = { type: "i64", index: 0 } as const;
  const copy = await key.follow();
  same(copy.state, { exists: false, length: 0n, live: true, error: null });
  await key.set(field, MAX - 1n);
  await until(copy, () => copy.get(field) === MAX - 1n);

  console.log("kill the server");
  await until(copy, ({ live, error }) => !live && error !== null);
  console.log("start the server");
  same(await key.incr(field, 1), MAX); // Its retries last until the server is back.
  await until(copy, ({ live }) => live && copy.get(field) === MAX);

  await key.setBytes(Uint8Array.of(1));
  await untilBytes(copy, [1]);
  await key.delete();
  await untilBytes(copy, null);

  console.log("revoke the token");
  await fails("unauthorized", () => collect(copy.changes()));
  await fails("unauthorized", () => key.follow());
}

for (const run of [withoutWebSocket, wideKey, ranges, silence, lifeOfAKey]) await run();
console.log("passed");
