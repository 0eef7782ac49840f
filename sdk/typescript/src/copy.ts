import type { Snapshot, Span } from "./download.js";
import { BitfieldError } from "./error.js";
import { interrupted } from "./failure.js";
import type { CallOptions, Field, Int, State } from "./types.js";
import { locate } from "./wire.js";

/** @internal New bytes at an offset in the whole value. */
export interface Patch {
  offset: bigint;
  data: Uint8Array;
}

/**
 * A copy of a value, or of a range of its bytes, that follows the server's. Its reads make no
 * request, and give the last state that it has received, even after it has ended.
 */
export class Copy {
  readonly #span: Span;
  readonly #ended = new AbortController();
  readonly #waiters = new Set<() => void>();
  /** The bytes of the span that the value has. Its buffer may go on, with room to grow. */
  #data: Uint8Array = new Uint8Array();
  /** It is replaced at each change, also of the bytes. */
  #state: State = { exists: false, length: 0n, live: false, error: null };

  /** @internal */
  constructor(span: Span) {
    this.#span = span;
  }

  get state(): State {
    return this.#state;
  }

  /** Returns a clone of the followed bytes that the value has, or null if the key is missing. */
  bytes(): Uint8Array | null {
    return this.#state.exists ? this.#data.slice() : null;
  }

  /**
   * Returns the number in a field, whose place counts from the start of the whole value. It throws
   * unless the field lies within the followed range.
   */
  get(field: Field): bigint {
    const { bits, start } = locate(field);
    const end = start + bits;
    const first = (start >> 3n) - this.#span.offset;
    const last = ((end - 1n) >> 3n) - this.#span.offset;
    if (first < 0n || last >= this.#span.count) {
      const detail = `bits ${start} to ${end - 1n} are not within the bytes that the copy follows`;
      throw new BitfieldError("invalid_offset", detail);
    }
    let word = 0n;
    for (let i = first; i <= last; i++) word = (word << 8n) | BigInt(this.#data[Number(i)] ?? 0);
    const truncate = field.type.startsWith("i") ? BigInt.asIntN : BigInt.asUintN;
    return truncate(Number(bits), word >> (-end & 7n));
  }

  /** Reports whether the bit at a position is set. It throws as `get` does. */
  bit(position: Int): boolean {
    return this.get({ type: "u1", offset: position }) === 1n;
  }

  /**
   * Yields the state at once, and again whenever the bytes or the state have changed. Changes that
   * come while the loop's body runs are merged, so a slow loop holds nothing up. Any number of loops
   * may run. `close` ends them. They throw when `signal` is aborted, and after a failure from which
   * the copy cannot recover, such as a token that is no longer valid.
   */
  async *changes({ signal }: CallOptions = {}): AsyncGenerator<State, void> {
    while (!this.#ended.signal.aborted) {
      if (signal?.aborted) throw interrupted(signal);
      const state = this.#state;
      yield state;
      if (state === this.#state && !signal?.aborted) await this.#nextChange(signal);
    }
    if (this.#state.error) throw this.#state.error;
  }

  /** Stops following the key. Until then, the copy keeps a Node.js process running. */
  close(): void {
    this.end(null);
  }

  /** @internal Aborted once the copy has ended. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /** @internal */
  end(error: BitfieldError | null): void {
    this.#update({ live: false, error });
    this.#ended.abort();
  }

  /** @internal */
  setLive(live: boolean, error: BitfieldError | null): void {
    if (live !== this.#state.live || error !== this.#state.error) this.#update({ live, error });
  }

  /** @internal */
  replace({ data, length }: Snapshot): void {
    if (this.ended.aborted) return;
    this.#data = data ?? new Uint8Array();
    this.#update({ exists: data !== null, length });
  }

  /** @internal Resizes the copy, and stores the parts of the patches that lie within it. */
  apply(length: bigint, patches: Patch[]): void {
    const size = Number(this.#span.sizeWithin(length));
    this.#resize(size);
    let changed = !this.#state.exists || length !== this.#state.length;
    for (const { offset, data } of patches) {
      const at = Number(offset - this.#span.offset); // It is rounded only if it is far outside.
      const [from, to] = [Math.max(at, 0), Math.min(at + data.length, size)];
      if (from >= to) continue;
      this.#data.set(data.subarray(from - at, to - at), from);
      changed = true;
    }
    if (changed) this.#update({ exists: true, length });
  }

  #resize(size: number): void {
    const old = this.#data.fill(0, size);
    if (size <= old.buffer.byteLength) {
      this.#data = new Uint8Array(old.buffer, 0, size);
      return;
    }
    // The spare room keeps a value that grows a byte at a time from being copied each time.
    this.#data = new Uint8Array(size + (size >> 2)).subarray(0, size);
    this.#data.set(old);
  }

  #update(change: Partial<State>): void {
    if (this.ended.aborted) return;
    this.#state = { ...this.#state, ...change };
    for (const wake of this.#waiters) wake();
  }

  #nextChange(signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.#waiters.delete(wake);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      this.#waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }
}
