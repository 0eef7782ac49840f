import assert from "node:assert/strict";
import { BitfieldError } from "@bitfield/bitfield";

export const MAX = 2n ** 63n - 1n;

/** Unlike assert.deepEqual, it makes tsc check `want` against the package's declarations. */
export function same<T>(got: T, want: NoInfer<T>): void {
  assert.deepEqual(got, want);
}

/** Returns the error of a call that must fail. */
export async function failure(call: () => unknown): Promise<BitfieldError> {
  try {
    await call();
  } catch (error) {
    assert.ok(error instanceof BitfieldError, String(error));
    return error;
  }
  assert.fail(`${call} did not fail`);
}

export async function fails(code: string, call: () => unknown): Promise<void> {
  same((await failure(call)).code, code);
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
