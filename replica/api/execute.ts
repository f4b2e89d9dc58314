/** Hands steps to the store, with the request's causal token and idempotency key. */
import { createHash } from 'node:crypto';
import type { Idempotency, Outcome, Step, Store, Success } from '../core/requests.ts';
import { isWrite } from '../core/serving/plan.ts';
import type { Exchange } from './exchange.ts';
import { asName } from './fields.ts';
import { LIMITS } from './limits.ts';
import { pastLimit, refused } from './problem.ts';

export function execute(
  store: Store,
  exchange: Exchange,
  steps: readonly Step[],
  answer: (success: Success) => void,
): void {
  const token = tokenOf(exchange.header('causal-token'));
  const key = steps.some(isWrite) ? exchange.header('idempotency-key') : undefined;
  const idempotency = idempotencyFor(key, steps);
  store.execute({ steps, token, idempotency }, answering(exchange, answer));
}

/** A refusal is answered here. Whatever `answer` throws stays out of the store. */
export function answering(
  exchange: Exchange,
  answer: (success: Success) => void,
): (outcome: Outcome) => void {
  return (outcome) => {
    try {
      if (outcome.ok) answer(outcome);
      else exchange.fail(refused(outcome));
    } catch (error) {
      exchange.fail(error);
    }
  };
}

/** An empty header is what a script sends before it has a token. Lists lose their spaces. */
function tokenOf(header: string | undefined): string | undefined {
  if (header === undefined || !header.includes(',')) return header || undefined;
  const tokens = header.split(',').flatMap((token) => token.trim() || []);
  if (tokens.length > LIMITS.tokens) {
    throw pastLimit('Causal-Token', tokens.length, LIMITS.tokens, 'tokens');
  }
  return tokens.join(',') || undefined;
}

export function idempotencyFor(key: string | undefined, write: object): Idempotency | undefined {
  if (key === undefined) return undefined;
  return {
    key: digest(asName(key, 'Idempotency-Key', LIMITS.idempotencyKeyBytes), 22),
    fingerprint: digest(JSON.stringify(write), 11),
  };
}

function digest(text: string, characters: number): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, characters);
}
