/** Errors as RFC 9457 problem details. Programs match on the codes, so they never change. */
import type { Refusal } from '../core/requests.ts';

export const PROBLEMS = {
  'bad-request': [400, 'The request is not valid HTTP'],
  'bad-url': [400, 'The URL is malformed'],
  'bad-json': [400, 'The body is not JSON'],
  'invalid-field': [400, 'A field is missing, unknown or wrong'],
  'inexact-number': [400, 'A number cannot be kept exactly'],
  'limit-exceeded': [400, 'A limit is exceeded'],
  'bad-token': [400, 'The causal token or event id is not valid here'],
  'bad-backup': [400, 'The backup is damaged, or of a newer format'],
  'wrong-protocol': [400, "The group's protocol cannot honour this request"],
  unauthenticated: [401, 'A valid bearer token is needed'],
  forbidden: [403, 'The bearer token does not allow this'],
  'foreign-origin': [403, 'Web pages from other origins are refused'],
  'not-found': [404, 'There is no such object'],
  'unknown-route': [404, 'There is no such route'],
  'unknown-operation': [404, 'No such operation is declared'],
  'method-not-allowed': [405, 'The route does not take this method'],
  'request-timeout': [408, 'The request arrived too slowly'],
  'missing-dependency': [409, 'The replica has not executed what the operation needs'],
  'already-declared': [409, 'The operations do not fit those that the group has'],
  'not-empty': [409, 'The group already holds data'],
  'too-large': [413, 'The request is too large'],
  'unsupported-encoding': [415, 'The body is compressed'],
  'not-held': [421, 'The bucket is held elsewhere'],
  'key-reused': [422, 'The idempotency key was used for another request'],
  'out-of-range': [422, 'The counter would leave the range of exact numbers'],
  overloaded: [429, 'The replica is overloaded'],
  'headers-too-large': [431, 'The headers are too large'],
  'internal-error': [500, 'The replica failed, and a write may or may not take effect'],
  behind: [503, 'The replica has not caught up with the causal token'],
  'read-only': [503, 'The replica takes no writes now'],
  'not-ready': [503, 'The replica is not ready'],
  'outcome-unknown': [503, 'The write may or may not take effect'],
} as const satisfies Record<string, readonly [status: number, title: string]>;

export type ProblemCode = keyof typeof PROBLEMS;

export const PROBLEM_MEDIA_TYPE = 'application/problem+json';

interface Particulars {
  readonly field?: string;
  readonly limit?: number;
  readonly holders?: Refusal['holders'];
  readonly missing?: readonly object[] | undefined;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Thrown by a route to refuse its request. The message is the problem's `detail`. */
export class Problem extends Error {
  override readonly name = 'Problem';
  readonly code: ProblemCode;
  private readonly particulars: Particulars;

  constructor(code: ProblemCode, detail: string, particulars: Particulars = {}) {
    super(detail);
    this.code = code;
    this.particulars = particulars;
  }

  get status(): number {
    return PROBLEMS[this.code][0];
  }

  get headers(): Record<string, string> {
    const passing = this.status === 429 || this.status === 503;
    return { ...(passing && { 'retry-after': '1' }), ...this.particulars.headers };
  }

  get body(): string {
    return problemBody(this.code, this.message, this.particulars);
  }
}

/** For answers too common to pay for an `Error` and its stack. */
export function problemBody(code: ProblemCode, detail: string, more: Particulars = {}): string {
  const [status, title] = PROBLEMS[code];
  const type = `tag:causeway.dev,2026:problem/${code}`;
  const { field, limit, holders, missing } = more;
  return JSON.stringify({ type, title, status, code, detail, field, limit, holders, missing });
}

export function invalid(field: string, cause: string): Problem {
  return new Problem('invalid-field', `${field} ${cause}`, { field });
}

export function pastLimit(field: string, found: number, limit: number, unit: string): Problem {
  const detail = `${field} has ${found} ${unit}, and the limit is ${limit}`;
  return new Problem('limit-exceeded', detail, { field, limit });
}

export function refused(
  { kind, detail, holders, missing }: Refusal,
  tokenField = 'Causal-Token',
): Problem {
  switch (kind) {
    case 'bad-token':
      return new Problem(kind, detail, { field: tokenField });
    case 'key-reused':
      return new Problem(kind, detail, { field: 'Idempotency-Key' });
    case 'not-held':
      return new Problem(kind, detail, { holders });
    case 'missing-dependency':
      return new Problem(kind, detail, {
        missing: missing?.map(({ operation, parameters }) => ({
          operation,
          parameters: Object.fromEntries(parameters.map(({ name, value }) => [name, value])),
        })),
      });
    case 'behind':
    case 'read-only':
      // Behind a Service, only a new connection can reach a replica that would do better.
      return new Problem(kind, detail, { headers: { connection: 'close' } });
    default:
      return new Problem(kind, detail);
  }
}

/** Keeps the user's text from swelling an answer that repeats it. */
export function excerpt(text: string): string {
  return text.length > 80 ? `${text.slice(0, 77).replace(/\p{Surrogate}$/u, '')}...` : text;
}

/** The name of a field within `parent`, which is empty for the body itself. */
export function fieldIn(parent: string, name: string): string {
  if (!/^[A-Za-z_]\w{0,79}$/.test(name)) return `${parent}[${JSON.stringify(excerpt(name))}]`;
  return parent === '' ? name : `${parent}.${name}`;
}
