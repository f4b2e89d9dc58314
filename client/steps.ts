/** Sends steps as requests, and reads the answers without losing a digit. */
import { randomUUID } from 'node:crypto';
import type { Request } from './failover.ts';
import type { Session } from './session.ts';
import type { Step, WriteOptions } from './types.ts';

interface Result {
  readonly value?: unknown;
}

/** Text that a URL cannot carry: a dot segment, which proxies resolve, or a lone surrogate. */
const UNFIT_FOR_PATH = /(?:^|\/)\.\.?(?:\/|$)|\p{Surrogate}/u;

export async function runStep(
  session: Session,
  step: Step,
  options?: WriteOptions,
): Promise<unknown> {
  const { action, bucket, type, key, ...fields } = step;
  if (UNFIT_FOR_PATH.test(bucket) || UNFIT_FOR_PATH.test(key)) {
    return (await runBatch(session, [step], options))[0];
  }
  const request: Request = {
    method: methodOf(step),
    path: `/v1/buckets/${encodeURIComponent(bucket)}/${type}/${encodeURIComponent(key)}`,
    body: action === 'write' ? stringify(fields) : undefined,
    write: writeOf([step], options),
  };
  const { status, text } = await session.call(request, session.failover.patience(options));
  if (action !== 'read' || status === 404) return undefined;
  return valuesOf([step], `{"results":[${text}]}`)[0];
}

export async function runBatch(
  session: Session,
  steps: readonly Step[],
  options?: WriteOptions,
): Promise<unknown[]> {
  const body = stringify({ steps });
  const write = writeOf(steps, options);
  const request: Request = { method: 'POST', path: '/v1/batch', body, write };
  const { text } = await session.call(request, session.failover.patience(options));
  return valuesOf(steps, text);
}

export function queryOf(parameters: Record<string, string | number | undefined>): string {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

function methodOf({ action, type }: Step): Request['method'] {
  if (action !== 'write') return action === 'read' ? 'GET' : 'DELETE';
  return type === 'registers' || type === 'multi-registers' ? 'PUT' : 'POST';
}

function writeOf(steps: readonly Step[], options: WriteOptions = {}): Request['write'] {
  if (steps.every(({ action }) => action === 'read')) return undefined;
  return {
    idempotencyKey: options.idempotencyKey ?? randomUUID(),
    once: steps.some(({ action, type }) => action === 'write' && type === 'counters'),
  };
}

/** `JSON.stringify` would store null for these numbers, and nothing of these collections. */
function stringify(body: object): string {
  return JSON.stringify(body, (name, value: unknown) => {
    if (typeof value === 'number' && !Number.isFinite(value)) {
      throw new TypeError(`"${name}" is ${value}, which JSON cannot hold`);
    }
    if (value instanceof Map || value instanceof Set) {
      throw new TypeError(`"${name}" is a Map or a Set: give an object or an array`);
    }
    return value;
  });
}

function valuesOf(steps: readonly Step[], text: string): unknown[] {
  let quoted: Result[] | undefined;
  return resultsIn(text).map(({ value }, index) => {
    const rounded = typeof value === 'number' && !Number.isSafeInteger(value);
    if (!rounded || steps[index]?.type !== 'counters') return value;
    // Node 20's reviver cannot see the source text, so integers are quoted for a second reading.
    quoted ??= resultsIn(text.replace(/"value":(-?\d+)\}/g, '"value":"$1"}'));
    return BigInt(quoted[index]?.value as string);
  });
}

function resultsIn(text: string): Result[] {
  return (JSON.parse(text) as { results: Result[] }).results;
}
