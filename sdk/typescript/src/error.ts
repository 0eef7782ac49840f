/** Says why a call failed. */
export class BitfieldError extends Error {
  override name = "BitfieldError";
  /** The HTTP status of the last reply. It is 0 if there was none. */
  status = 0;
  /**
   * The API's stable name for the error, such as `check_failed`. The client uses the same names for
   * input that it refuses itself. It is empty after a network error, and after a reply that is not
   * from Bitfield.
   */
  code: string;
  /** What went wrong, for people. */
  detail: string;
  /** The place of the mistake in the request's JSON, such as `/ops/1`. */
  pointer?: string;
  /** The place of the mistake in the text of a query, in characters from 1. */
  column?: number;
  /** The number in the field of a check that failed. */
  value?: bigint;
  /**
   * Whether the call is a write that may have applied, or may still apply. Calling again could then
   * apply it twice. If it is false, the call changed nothing.
   */
  mayHaveApplied = false;

  constructor(code: string, detail: string, options?: { cause?: unknown }) {
    super(code ? `${code}: ${detail}` : detail, options);
    this.code = code;
    this.detail = detail;
  }
}
