// Prints the outcomes of the cases in faults_test.go. Its arguments are the URL of their proxy, a
// URL at which nothing listens, a timeout in milliseconds, and the cases' keys.
import { mock } from "node:test";
import { type BitfieldError, Client, type Op } from "@bitfield/bitfield";
import { failure, same } from "./check.js";

const [url, closedURL, timeoutMs, ...keys] = process.argv.slice(2);
const db = new Client(url, { tries: 3, timeoutMs: Number(timeoutMs) });
const field = { type: "u8", index: 0 } as const;

async function outcome(key: string): Promise<[string, string]> {
  const ops: Op[] = [{ ...field, op: "incrby", value: 1 }];
  if (key.startsWith("check:")) ops.unshift({ ...field, op: "check", is: "eq", value: 1 });
  if (key.startsWith("get:")) ops[0] = { ...field, op: "get" };
  const describe = (e: BitfieldError) => `${e.status} ${e.code} ${e.mayHaveApplied}`;
  return [key, await db.key(key).do(ops).then(String, describe)];
}

console.log(JSON.stringify(Object.fromEntries(await Promise.all(keys.map(outcome)))));

const refused = await failure(() => new Client(closedURL, { tries: 2 }).key("k").delete());
same([refused.detail.includes("ECONNREFUSED"), refused.mayHaveApplied], [true, false]);

/** Returns a key whose requests all get no reply, and call a function first. */
function unanswered(onRequest: () => void) {
  const fetch = mock.fn(async () => {
    onRequest();
    throw new TypeError("fetch failed");
  });
  return { key: new Client(closedURL, { fetch }).key("k"), requests: () => fetch.mock.callCount() };
}

const stop = new AbortController();
const aborted = unanswered(() => stop.abort("enough"));
for (const sent of [true, false]) {
  const error = await failure(() => aborted.key.delete({ signal: stop.signal }));
  same([error.cause, error.mayHaveApplied, aborted.requests()], ["enough", sent, 1]);
}

// The machine sleeps for so long that the server may have forgotten the idempotency key.
const tomorrow = Date.now() + 24 * 3_600_000;
const slept = unanswered(() => mock.method(Date, "now", () => tomorrow));
same([(await failure(() => slept.key.delete())).mayHaveApplied, slept.requests()], [true, 1]);
