import assert from "node:assert/strict";
import { test } from "node:test";
import { hasWideInteger, indentExact, parseExact } from "../../static/lib/json.js";

test("only the integers that a number would round become bigints", () => {
  const text =
    "[9007199254740991,9007199254740992,-9223372036854775808,0.12345678901234567890,1e300]";
  assert.deepEqual(parseExact(text), [
    2 ** 53 - 1,
    2n ** 53n,
    -(2n ** 63n),
    0.12345678901234568,
    1e300,
  ]);
});

test("digits in a string stay text, whatever is escaped around them", () => {
  const keys = ['"9007199254740993', "\\", "9007199254740993", '{"$integer": "1"}'];
  assert.equal(hasWideInteger(JSON.stringify(keys)), false);
  const text = `{"keys":${JSON.stringify(keys)},"n":9007199254740993}`;
  assert.deepEqual(parseExact(text), { keys, n: 2n ** 53n + 1n });
  const indented = JSON.stringify({ keys, n: 0 }, null, 2).replace(
    '"n": 0',
    '"n": 9007199254740993',
  );
  assert.equal(indentExact(text), indented);
});
