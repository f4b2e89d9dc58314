/** What one attempt's result allows the client to conclude. */
import { RefusedError, type ProblemDetails } from './errors.ts';
import type { Answer, Delivery } from './transport.ts';

export interface Failure {
  readonly error: Error;
  /** A write may have taken effect. */
  readonly ambiguous: boolean;
  /** The request is at fault, so no replica would do better. */
  readonly final: boolean;
  readonly retryAfterMs: number;
}

const AMBIGUOUS_CODES = ['outcome-unknown', 'internal-error'];
const PASSING_STATUSES = [408, 429];

/** `expectsToken` is for data requests: a success without one did not come from a replica. */
export function judge(url: string, delivery: Delivery, expectsToken: boolean): Answer | Failure {
  const { result, sent } = delivery;
  if (result instanceof Error) {
    return { error: result, ambiguous: sent, final: false, retryAfterMs: 0 };
  }
  const { status, response, text } = result;
  if (status === 200 && (!expectsToken || 'causal-token' in response.headers)) return result;
  const problem = problemIn(text);
  if (problem?.code === 'not-found') return result;
  if (!response.complete) response.destroy();

  // A proxy's 5xx says nothing of what the replica behind it did.
  const inDoubt = problem ? AMBIGUOUS_CODES.includes(problem.code) : status >= 500 || status < 300;
  const unexpected = { code: 'unexpected-answer', detail: text.slice(0, 200).trim() };
  return {
    error: new RefusedError(url, status, problem ?? unexpected),
    ambiguous: sent && inDoubt,
    final: status < 500 && !PASSING_STATUSES.includes(status),
    retryAfterMs: retryAfterMs(response.headers['retry-after']),
  };
}

function problemIn(text: string): ProblemDetails | undefined {
  try {
    const body = JSON.parse(text) as ProblemDetails & { type: string };
    return body.type.startsWith('tag:causeway.dev,') ? body : undefined;
  } catch {
    return undefined;
  }
}

function retryAfterMs(header = ''): number {
  const delayMs = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return delayMs > 0 ? delayMs : 0;
}
