/** Three ways for a call to fail, told apart by what the caller may conclude. */

export class CausewayError extends Error {
  override readonly name: string = 'CausewayError';
}

/** A replica that holds all of a request's buckets. */
export interface Holder {
  readonly name: string;
  readonly url: string;
}

/** An invocation that another needs, with the parameters that it must have. */
export interface Missing {
  readonly operation: string;
  readonly parameters: Readonly<Record<string, string>>;
}

/** The members of an RFC 9457 problem that the client reads. */
export interface ProblemDetails {
  readonly code: string;
  readonly detail: string;
  readonly field?: string;
  readonly limit?: number;
  readonly holders?: readonly Holder[];
  readonly missing?: readonly Missing[];
}

/** An answer that is not a success. Thrown as it is, it means that nothing was written. */
export class RefusedError extends CausewayError {
  override readonly name = 'RefusedError';
  readonly status: number;
  /** One of the HTTP API's codes, or `unexpected-answer` if something else answered. */
  readonly code: string;
  readonly field: string | undefined;
  readonly limit: number | undefined;
  /** For `not-held`: where the buckets are. */
  readonly holders: readonly Holder[];
  /** For `missing-dependency`: what the replica has not executed. */
  readonly missing: readonly Missing[];

  constructor(
    url: string,
    status: number,
    { code, detail, field, limit, holders, missing }: ProblemDetails,
  ) {
    super(`${url} answered ${status} (${code}): ${detail}`);
    this.status = status;
    this.code = code;
    this.field = field;
    this.limit = limit;
    this.holders = Array.isArray(holders) ? (holders as Holder[]) : [];
    this.missing = missing ?? [];
  }
}

/** No replica served the call in time, and nothing was written. `cause` is the last failure. */
export class UnavailableError extends CausewayError {
  override readonly name = 'UnavailableError';

  constructor(timeoutMs: number, cause: Error) {
    super(`no replica served the request within ${timeoutMs} ms: ${cause.message}`, { cause });
  }
}

/** The write may have taken effect, or may yet. `cause` is the failure that left it in doubt. */
export class OutcomeUnknownError extends CausewayError {
  override readonly name = 'OutcomeUnknownError';
  /** Where the write was sent. */
  readonly url: string;
  /** The name of the replica behind `url`, if it was learnt. */
  readonly replica: string | undefined;
  /** Repeating the write with this key, at that replica, applies it exactly once. */
  readonly idempotencyKey: string;

  constructor(url: string, replica: string | undefined, idempotencyKey: string, cause: Error) {
    super(`the write sent to ${url} may or may not take effect: ${cause.message}`, { cause });
    this.url = url;
    this.replica = replica;
    this.idempotencyKey = idempotencyKey;
  }
}
