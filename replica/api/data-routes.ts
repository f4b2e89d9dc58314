/** Objects, key listings and batches. */
import type { OutgoingHttpHeaders } from 'node:http';
import { OBJECT_TYPES } from '../core/requests.ts';
import type { Address, ObjectType, StepResult, Store, Success, Write } from '../core/requests.ts';
import { budgetSpent } from './body.ts';
import { isWrite } from '../core/serving/plan.ts';
import { JSON_MEDIA_TYPE, type Exchange, type Route } from './exchange.ts';
import { execute } from './execute.ts';
import { asBucket, asName, asObject, asText, refuseUnknown } from './fields.ts';
import { DEFAULT_PAGE_KEYS, LIMITS, SMALL_BYTES } from './limits.ts';
import { excerpt, invalid, PROBLEM_MEDIA_TYPE, problemBody } from './problem.ts';
import { parseBatch, parseWrite, WRITE_METHODS } from './steps.ts';

const NO_PARAMETERS: readonly string[] = [];

export function dataRoutes(store: Store): Route[] {
  const routes = OBJECT_TYPES.flatMap((type): Route[] => {
    const listPath = `/v1/buckets/{bucket}/${type}`;
    const path = `${listPath}/{key}`;
    const method = WRITE_METHODS[type];
    return [
      { method: 'GET', path: listPath, access: 'read', handle: (it) => list(store, it, type) },
      { method: 'GET', path, access: 'read', handle: (it) => read(store, it, type) },
      { method, path, access: 'write', handle: (it) => write(store, it, type) },
      { method: 'DELETE', path, access: 'write', handle: (it) => remove(store, it, type) },
    ];
  });
  routes.push({
    method: 'POST',
    path: '/v1/batch',
    access: 'read',
    handle: (it) => batch(store, it),
  });
  return routes;
}

function addressOf(exchange: Exchange, type: ObjectType): Address {
  exchange.query(NO_PARAMETERS);
  const { bucket, '*': key } = exchange.params;
  return { bucket: asBucket(bucket, 'bucket'), type, key: asName(key, 'key') };
}

function read(store: Store, exchange: Exchange, type: ObjectType): void {
  const { bucket, key } = addressOf(exchange, type);
  execute(store, exchange, [{ action: 'read', bucket, type, key }], (success) => {
    const value = valueOf(type, success.results[0]);
    if (value !== undefined) return answerRead(exchange, success, `{"value":${value}}`);
    const detail = `${type} of bucket "${excerpt(bucket)}" hold no key "${excerpt(key)}"`;
    exchange.send(404, PROBLEM_MEDIA_TYPE, problemBody('not-found', detail), headersOf(success));
  });
}

/** An empty collection leaves no trace in the store, so it is the same as none. */
function valueOf(type: ObjectType, result: StepResult): string | undefined {
  if (typeof result !== 'string') return undefined;
  return type !== 'registers' && (result === '[]' || result === '{}') ? undefined : result;
}

function write(store: Store, exchange: Exchange, type: ObjectType): void {
  const address = addressOf(exchange, type);
  exchange.readJson((body) => commit(store, exchange, parseWrite(address, body)));
}

function remove(store: Store, exchange: Exchange, type: ObjectType): void {
  const address = addressOf(exchange, type);
  exchange.readJson((body) => {
    // Whoever sends {"remove": [...]} here did not mean to lose the whole object.
    refuseUnknown(asObject(body ?? {}, 'body'), '', []);
    commit(store, exchange, { action: 'delete', ...address });
  });
}

function commit(store: Store, exchange: Exchange, step: Write): void {
  execute(store, exchange, [step], (success) => {
    const body = `{"token":${JSON.stringify(success.token)}}`;
    exchange.send(200, JSON_MEDIA_TYPE, body, headersOf(success));
  });
}

function list(store: Store, exchange: Exchange, type: ObjectType): void {
  const query = exchange.query(['prefix', 'after', 'limit']);
  const bucket = asBucket(exchange.params.bucket, 'bucket');
  const prefix = asText(query.prefix ?? '', 'prefix');
  const after = query.after ? asText(query.after, 'after') : undefined;
  const pageKeys = query.limit ? pageKeysOf(query.limit) : DEFAULT_PAGE_KEYS;
  // One key more than the page holds tells whether another page follows.
  const step = { action: 'list', bucket, type, prefix, after, limit: pageKeys + 1 } as const;
  execute(store, exchange, [step], (success) => {
    const found = success.results[0] as string[];
    const keys = found.slice(0, pageKeys);
    const next = found.length > pageKeys ? keys.at(-1) : null;
    answerRead(exchange, success, JSON.stringify({ keys, next }));
  });
}

function pageKeysOf(text: string): number {
  const count = /^\d+$/.test(text) ? Number(text) : 0;
  if (count >= 1 && count <= LIMITS.pageKeys) return count;
  throw invalid('limit', `must be an integer from 1 to ${LIMITS.pageKeys}, not ${excerpt(text)}`);
}

function batch(store: Store, exchange: Exchange): void {
  exchange.query(NO_PARAMETERS);
  exchange.readJson((body) => {
    const steps = parseBatch(body);
    const writes = steps.some(isWrite);
    if (writes) exchange.authorise('write');
    // A refusal promises that nothing was written, so it cannot wait for the answer's size.
    if (writes && !steps.every(isWrite)) checkRoomForAnswer(exchange);
    execute(store, exchange, steps, (success) => {
      const parts = batchAnswer(steps, success);
      if (parts.reduce((length, part) => length + part.length, 0) <= SMALL_BYTES) {
        return exchange.send(200, JSON_MEDIA_TYPE, parts.join(''), headersOf(success));
      }
      if (!writes) checkRoomForAnswer(exchange);
      exchange.stream(parts, headersOf(success));
    });
  });
}

/** Values stay parts of their own: a batch may read one large value thousands of times. */
function batchAnswer(steps: readonly Address[], { token, results }: Success): string[] {
  const parts = [`{"token":${JSON.stringify(token)},"results":[`];
  steps.forEach(({ type }, index) => {
    const value = valueOf(type, results[index]);
    if (index > 0) parts.push(',');
    if (value === undefined) parts.push('{}');
    else parts.push('{"value":', value, '}');
  });
  parts.push(']}');
  return parts;
}

function answerRead(exchange: Exchange, success: Success, body: string): void {
  const headers = headersOf(success);
  if (body.length <= SMALL_BYTES) return exchange.send(200, JSON_MEDIA_TYPE, body, headers);
  checkRoomForAnswer(exchange);
  exchange.stream([body], headers);
}

export function checkRoomForAnswer({ shared: { answers } }: Exchange): void {
  if (answers.spent) throw budgetSpent('answers', answers);
}

/** A cache knows nothing of tokens, and would serve stale data. */
function headersOf({ token, replayed }: Success): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = { 'causal-token': token, 'cache-control': 'no-store' };
  if (replayed) headers['idempotency-replayed'] = 'true';
  return headers;
}
