import assert from "node:assert/strict";
import { test } from "node:test";
import { Board } from "../../static/canvas/board.js";
import { PendingPixels } from "../../static/canvas/pending.js";

/**
 * Reads a field one bit at a time.
 * @param {number[]} bytes
 * @param {number} index
 * @param {number} bits
 */
function modelField(bytes, index, bits) {
  let value = 0;
  for (let bit = index * bits; bit < (index + 1) * bits; bit++) {
    value = value * 2 + (((bytes[bit >> 3] ?? 0) >> (7 - (bit % 8))) & 1);
  }
  return value;
}

test("a board announces every changed pixel, at each field width and key length", () => {
  let seed = 1;
  const random = (/** @type {number} */ limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  const randomBytes = (/** @type {number} */ length) => Array.from({ length }, () => random(256));

  for (let bits = 1; bits <= 8; bits++) {
    const board = new Board({ width: 7, height: 5, bits });
    const seen = new Array(35).fill(0);
    board.subscribe((from, to) => {
      for (let index = from; index < to; index++) seen[index] = board.get(index);
    });

    /** @type {number[]} */
    let value = [];
    for (let round = 0; round < 300; round++) {
      const length = 1 + random(board.byteLength * 2);
      if (random(10) === 0) {
        value = randomBytes(length - 1);
        board.load(Uint8Array.from(value));
      } else {
        const offset = random(length);
        const bytes = randomBytes(Math.min(1 + random(4), length - offset));
        value = Array.from({ length }, (_, i) => bytes[i - offset] ?? value[i] ?? 0);
        board.apply(BigInt(length), [{ offset: BigInt(offset), bytes: Uint8Array.from(bytes) }]);
      }
      const want = Array.from({ length: 35 }, (_, index) => modelField(value, index, bits));
      assert.deepEqual(seen, want, `u${bits}, round ${round}`);
    }
  }
});

test("a board holds 4096×4096 pixels and refuses more", () => {
  const board = new Board({ width: 4096, height: 4096, bits: 8 });
  board.apply(2n ** 24n, [{ offset: 2n ** 24n - 1n, bytes: Uint8Array.of(200) }]);
  assert.equal(board.get(board.indexOf({ x: 4095, y: 4095 })), 200);
  assert.throws(() => new Board({ width: 4097, height: 1, bits: 8 }), RangeError);
  assert.throws(() => new Board({ width: 1, height: 1, bits: 9 }), RangeError);
});

test("a board ignores the bytes of a wide key that lie past its last pixel", () => {
  const board = new Board({ width: 2, height: 1, bits: 8 });
  /** @type {number[][]} */
  const announced = [];
  board.subscribe((from, to) => announced.push([from, to]));
  const offsets = [1n, 2n ** 32n, 2n ** 60n - 2n];
  board.apply(
    2n ** 60n,
    offsets.map((offset) => ({ offset, bytes: Uint8Array.of(7, 9) })),
  );
  assert.deepEqual([board.get(0), board.get(1)], [0, 7]);
  assert.deepEqual(announced, [[1, 2]]);
});

/** Returns an overlay on a one-pixel board, whose requests the test answers. */
function overlay() {
  const board = new Board({ width: 1, height: 1, bits: 8 });
  /** @type {{color: number, accept: () => void, refuse: (error: Error) => void}[]} */
  const requests = [];
  const pending = new PendingPixels(
    board,
    (_, color) => new Promise((accept, refuse) => requests.push({ color, accept, refuse })),
    () => {},
  );
  return {
    pending,
    requests,
    shown: () => pending.shown.get(0)?.color ?? board.get(0),
    stream: (/** @type {number} */ color) =>
      board.apply(1n, [{ offset: 0n, bytes: Uint8Array.of(color) }]),
  };
}

test("a placed pixel never hides a later one, whether the reply or the change comes first", async () => {
  for (const replyFirst of [true, false]) {
    const { pending, requests, shown, stream } = overlay();
    const placed = pending.place(0, 5);
    if (!replyFirst) stream(9);
    requests[0].accept();
    await placed;
    if (replyFirst) {
      assert.equal(shown(), 5);
      stream(9);
    }
    assert.equal(shown(), 9);
  }
});

test("two placements on one pixel are sent in order, and only the refused one reverts", async () => {
  const { pending, requests, shown } = overlay();
  const [first, second] = [pending.place(0, 5), pending.place(0, 6)];
  assert.equal(requests.length, 1);
  requests[0].refuse(new Error("refused"));
  await assert.rejects(first, /refused/);
  assert.equal(shown(), 6);
  requests[1].accept();
  await second;
  assert.deepEqual(
    requests.map(({ color }) => color),
    [5, 6],
  );
});
