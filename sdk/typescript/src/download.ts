import { BitfieldError } from "./error.js";
import { Failure, foreignReply, noAnswer, replyFailure } from "./failure.js";
import type { Call } from "./transport.js";
import type { ByteRange } from "./types.js";
import { toBigInt } from "./wire.js";

/** The most bytes that the server sends at once. */
export const MAX_DOWNLOAD = (512n << 20n) + 8n;
/** The count of a range that goes to the end of any value. */
export const TO_END = 1n << 62n;

/** A range of a value's bytes. */
export class Span {
  readonly offset: bigint;
  readonly count: bigint;

  constructor({ offset = 0n, count = TO_END }: ByteRange) {
    this.offset = toBigInt("offset", offset);
    this.count = toBigInt("count", count);
    if (this.offset < 0n || this.count < 1n) {
      const detail = "a range of bytes needs an offset of at least 0 and a count of at least 1";
      throw new BitfieldError("invalid_value", detail);
    }
  }

  /** Returns how many of the bytes lie within a value of this length. */
  sizeWithin(length: bigint): bigint {
    const rest = length > this.offset ? length - this.offset : 0n;
    return rest < this.count ? rest : this.count;
  }
}

/** A range of a value's bytes at one moment. */
export interface Snapshot {
  cursor: string;
  /** The length of the whole value. */
  length: bigint;
  /** Null if the key is missing. */
  data: Uint8Array | null;
}

export function tooLong(size: bigint, limit: bigint): BitfieldError {
  const detail = `${size} bytes of the value are more than the limit of ${limit >> 20n} MiB`;
  return new BitfieldError("too_large", `${detail}: choose a range of them`);
}

/** Returns the call that gets a span of a key. Past the limit, it fails before it reads a byte. */
export function download(path: string, span: Span, limit: bigint): Call<Snapshot> {
  const asked = span.count < limit ? span.count : limit;
  const headers = { Range: `bytes=${span.offset}-${span.offset + asked - 1n}` };
  async function read(response: Response): Promise<Snapshot | Failure> {
    const { status } = response;
    const cursor = response.headers.get("Bitfield-Cursor");
    if (cursor && status === 404) return { cursor, length: 0n, data: null };
    if (!cursor || (status !== 206 && status !== 416)) return replyFailure(response);
    const total = /\/(\d+)$/.exec(response.headers.get("Content-Range") ?? "");
    if (!total) return new Failure(foreignReply(status));
    const length = BigInt(total[1]);
    const size = span.sizeWithin(length);
    if (size > limit) return new Failure(tooLong(size, limit));
    const data = size ? new Uint8Array(await response.arrayBuffer()) : new Uint8Array();
    return data.length === Number(size) ? { cursor, length, data } : noAnswer("it sent too little");
  }
  return { method: "GET", path, headers, read };
}
