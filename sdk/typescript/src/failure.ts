import { BitfieldError } from "./error.js";

/** The outcome of one try that failed. */
export class Failure {
  constructor(
    readonly error: BitfieldError,
    readonly retryable = false,
    /** Whether the server may have acted on the request even so. */
    readonly inDoubt = false,
    readonly retryAfterMs = 0,
  ) {}
}

const RETRYABLE_STATUSES = [408, 429, 502, 503, 504];
/** Node.js gives these codes before it has sent anything. A browser gives none. */
const NOT_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;
const UNTRUSTED = /CERT|^UNABLE_TO_VERIFY_LEAF_SIGNATURE$/;

/** The failure of a connection. */
export function noAnswer(cause: unknown): Failure {
  const inner = (cause as Error | undefined)?.cause as Error & { code?: string };
  const code = String(inner?.code);
  const reason = inner?.message || inner?.code || (cause instanceof Error ? cause.message : cause);
  const error = new BitfieldError("", `no answer from the server: ${reason}`, { cause });
  const untrusted = UNTRUSTED.test(code);
  return new Failure(error, !untrusted, !untrusted && !NOT_CONNECTED.test(code));
}

/** The error for a reply that the API does not describe. */
export function foreignReply(status: number): BitfieldError {
  const advice = "check the URL, and any proxy before it";
  const detail = `the reply (status ${status}) is not from a Bitfield server: ${advice}`;
  return Object.assign(new BitfieldError("", detail), { status });
}

/** Reads a reply that reports a failure. */
export async function replyFailure(response: Response): Promise<Failure> {
  const { status, headers } = response;
  const isProblem = headers.get("Content-Type")?.startsWith("application/problem+json");
  const error = (isProblem && parseProblem(status, await response.text())) || foreignReply(status);
  const retryAfterMs = 1000 * Number(/^\d+$/.exec(headers.get("Retry-After") ?? "")?.[0] ?? 0);
  const inDoubt = !provesNothingApplied(error, retryAfterMs);
  return new Failure(error, RETRYABLE_STATUSES.includes(status), inDoubt, retryAfterMs);
}

function parseProblem(status: number, text: string): BitfieldError | undefined {
  try {
    const { code, detail, pointer, column, value_text } = JSON.parse(text);
    if (typeof code !== "string") return undefined;
    const value = value_text === undefined ? undefined : BigInt(value_text);
    return Object.assign(new BitfieldError(code, detail), { status, pointer, column, value });
  } catch {
    return undefined;
  }
}

/**
 * Reports whether a reply shows that its request changed nothing. Only Bitfield's own Retry-After
 * promises that: a proxy may send one after it has passed the request on.
 */
function provesNothingApplied({ status, code }: BitfieldError, retryAfterMs: number): boolean {
  if (status === 503) return code !== "" && retryAfterMs > 0;
  if (status === 507) return code !== "";
  return status >= 300 && status < 500;
}

/**
 * Reports whether the server stores an error under the idempotency key. Such an error is the outcome
 * of every try, and not just of the last.
 */
export function isRemembered({ code }: BitfieldError): boolean {
  return code === "check_failed" || code === "key_not_found";
}

/** The error for a call whose signal was aborted, after the error of its last try if it had one. */
export function interrupted(signal: AbortSignal, last?: BitfieldError | null): BitfieldError {
  const detail = last ? `${last.detail}; then the call was aborted` : "the call was aborted";
  const error = new BitfieldError(last?.code ?? "", detail, { cause: signal.reason });
  return Object.assign(error, { status: last?.status ?? 0 });
}
