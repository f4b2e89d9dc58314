import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { B, problemOf, serve, serveGroup } from './api.testkit.ts';
import { LIMITS } from './limits.ts';

const step = (action, type, key, fields = {}) => ({ action, bucket: 'shop', type, key, ...fields });

describe('objects', () => {
  it.each([
    ['PUT', 'registers', { value: { a: [1, null] } }, { a: [1, null] }],
    ['PUT', 'registers', { value: null }, null],
    ['PUT', 'registers', { value: [] }, []],
    ['PUT', 'multi-registers', { value: 'x' }, ['x']],
    ['POST', 'counters', { increment: -3 }, -3],
    ['POST', 'sets', { add: ['a'], remove: ['a'] }, ['a']],
    ['POST', 'maps', { set: { a: 1 }, remove: ['b'] }, { a: 1 }],
  ])('%s %s %j is read back, then deleted, with a token each time', async (...row) => {
    const [method, type, body, value] = row;
    const { call } = await serve();
    const path = `${B}/${type}/k`;
    const written = await call(method, path, body);
    expect([written.status, written.json]).toEqual([200, { token: written.token }]);
    const read = await call('GET', path);
    expect(read.json).toEqual({ value });
    const deleted = await call('DELETE', path);
    expect(deleted.json).toEqual({ token: deleted.token });
    const gone = await call('GET', path);
    expect(problemOf(gone)).toEqual([404, 'not-found']);
    for (const { token } of [written, read, deleted, gone]) expect(token).toBeTruthy();
  });

  it('has no empty sets or maps', async () => {
    const { call } = await serve();
    await call('POST', `${B}/sets/k`, '{"add": [{"a": 1.0, "b": 2}, {"b": 2, "a": 1}]}');
    await call('POST', `${B}/maps/k`, { set: { a: 1 } });
    expect((await call('GET', `${B}/sets/k`)).json.value).toEqual([{ a: 1, b: 2 }]);
    await call('POST', `${B}/sets/k`, '{"remove": [{"b": 2e0, "a": 1}]}');
    await call('POST', `${B}/maps/k`, { remove: ['a'] });
    expect((await call('GET', `${B}/sets/k`)).status).toBe(404);
    expect((await call('GET', `${B}/maps/k`)).status).toBe(404);
  });

  it('treats __proto__ as any other name', async () => {
    const { call } = await serve();
    const value = '{"__proto__":{"constructor":{"prototype":1}}}';
    await call('PUT', '/v1/buckets/__proto__/registers/__proto__', `{"value":${value}}`);
    await call('POST', `${B}/maps/k`, `{"set":${value}}`);
    for (const path of ['/v1/buckets/__proto__/registers/__proto__', `${B}/maps/k`]) {
      expect((await call('GET', path)).text).toBe(`{"value":${value}}`);
    }
  });

  it('prints a counter exactly when concurrent increments pass 2^53', async () => {
    const { nodes, cut, heal } = await serveGroup(2);
    const [a, b] = nodes;
    const path = `${B}/counters/k`;
    cut();
    await a.call('POST', path, { increment: Number.MAX_SAFE_INTEGER });
    expect(problemOf(await a.call('POST', path, { increment: 1 }))).toEqual([422, 'out-of-range']);
    await b.call('POST', path, { increment: 2 });
    heal();
    await vi.waitFor(async () => {
      expect((await a.call('GET', path)).text).toBe('{"value":9007199254740993}');
    }, 30_000);
  });
});

describe('keys', () => {
  it('are the same in a path, a batch and a listing, whatever they hold', async () => {
    const { call } = await serve();
    const awkward = ['.', '..', 'a/../b', '/', 'a//b/', '%', '%2F', '%252F', '?#&+; ', '\0\n', '*'];
    const random = fc.sample(fc.string({ unit: 'binary', minLength: 1 }), { seed: 3, numRuns: 40 });
    const keys = [...new Set([...awkward, ...random, '\ufeffk', 'é', 'e\u0301', '😀'.repeat(256)])];
    const bucket = 'a/b ü%';
    const base = `/v1/buckets/${encodeURIComponent(bucket)}/registers`;
    for (const key of keys) await call('PUT', `${base}/${encodeURIComponent(key)}`, { value: key });
    const steps = keys.map((key) => step('read', 'registers', key, { bucket }));
    const { results } = (await call('POST', '/v1/batch', { steps })).json;
    expect(results).toEqual(keys.map((value) => ({ value })));
    expect((await call('GET', base)).json).toEqual({ keys: keys.sort(), next: null });
  });

  it('take raw slashes, and are told that other raw characters need encoding', async () => {
    const { call, raw } = await serve();
    await call('PUT', `${B}/registers/a%2Fb`, { value: 1 });
    expect((await call('GET', `${B}/registers/a/b`)).json).toEqual({ value: 1 });
    const answer = await raw(`GET ${B}/registers/日本 HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    expect(answer).toMatch(/"code":"bad-url".*percent-encode/);
  });

  it('are listed in pages, with no empty page at the end', async () => {
    const { call } = await serve();
    const keys = ['a', 'b 1', 'b 2', 'b 3', 'b 4', 'c'];
    const steps = keys.map((key) => step('write', 'counters', key, { increment: 1 }));
    await call('POST', '/v1/batch', { steps });
    const page = async (query) => (await call('GET', `${B}/counters?prefix=b+&${query}`)).json;
    expect(await page('limit=2')).toEqual({ keys: ['b 1', 'b 2'], next: 'b 2' });
    expect(await page('limit=2&after=b%202')).toEqual({ keys: ['b 3', 'b 4'], next: null });
  });
});

describe('a batch', () => {
  it('runs its steps in order', async () => {
    const { call } = await serve();
    const read = step('read', 'counters', 'k');
    const add = step('write', 'counters', 'k', { increment: 2 });
    const steps = [read, add, read, step('delete', 'counters', 'k'), read];
    const answer = await call('POST', '/v1/batch', { steps });
    expect(answer.json).toEqual({ token: answer.token, results: [{}, {}, { value: 2 }, {}, {}] });
  });

  it('writes nothing if one step is refused', async () => {
    const { call } = await serve();
    const add = step('write', 'counters', 'k', { increment: Number.MAX_SAFE_INTEGER });
    const malformed = await call('POST', '/v1/batch', { steps: [add, { ...add, key: 7 }] });
    expect(problemOf(malformed)).toEqual([400, 'invalid-field', 'steps[1].key']);
    const overflowing = await call('POST', '/v1/batch', { steps: [add, add] });
    expect(problemOf(overflowing)).toEqual([422, 'out-of-range']);
    expect((await call('GET', `${B}/counters/k`)).status).toBe(404);
  });

  it('can be as large as the limits say', async () => {
    const { call } = await serve();
    const value = 'é'.repeat((LIMITS.valueBytes - 2) / 2);
    expect((await call('PUT', `${B}/registers/big`, { value })).status).toBe(200);
    const steps = Array.from({ length: LIMITS.batchSteps }, (_, index) =>
      index < 3 ? step('read', 'registers', 'big') : step('write', 'sets', 'k', { add: [index] }),
    );
    const { results } = (await call('POST', '/v1/batch', { steps })).json;
    expect(results).toHaveLength(LIMITS.batchSteps);
    expect(results[2].value === value).toBe(true);
  });
});

describe('a causal token', () => {
  it('is never answered with stale data', async () => {
    const { nodes, cut, heal } = await serveGroup(2);
    const [a, b] = nodes;
    cut();
    const first = await a.call('POST', `${B}/counters/k`, { increment: 1 });
    const second = await b.call('POST', `${B}/counters/k`, { increment: 2 });
    const read = () =>
      b.call('GET', `${B}/counters/k`, undefined, {
        'causal-token': `${second.token}, ${first.token},`,
      });
    const refusal = await read();
    expect(problemOf(refusal)).toEqual([503, 'behind']);
    expect(refusal.headers['retry-after']).toBe('1');
    heal();
    let answer = await read();
    for (let tries = 0; answer.status === 503 && tries < 10; tries++) answer = await read();
    expect(answer.json).toEqual({ value: 3 });
  });
});

describe('an idempotency key', () => {
  it('applies a write once, and is refused for another', async () => {
    const { call } = await serve();
    const add = (body, key = 'k') =>
      call('POST', `${B}/counters/k`, body, { 'idempotency-key': key });
    const answers = await Promise.all([add('{"increment":1}'), add('{ "increment": 1.0 }')]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200]);
    expect(answers.filter(({ headers }) => headers['idempotency-replayed'])).toHaveLength(1);
    expect(problemOf(await add({ increment: 2 }))).toEqual([422, 'key-reused', 'Idempotency-Key']);
    await add({ increment: 1 }, 'another');
    expect((await call('GET', `${B}/counters/k`)).json.value).toBe(2);
  });
});

describe('failing storage', () => {
  it('leaves one write in doubt, refuses the next, and still reads', async () => {
    const { call, failDisk } = await serve();
    await call('PUT', `${B}/registers/kept`, { value: 1 });
    failDisk();
    const put = () => call('PUT', `${B}/registers/k`, { value: 2 });
    expect(problemOf(await put())).toEqual([503, 'outcome-unknown']);
    expect(problemOf(await put())).toEqual([503, 'read-only']);
    expect((await call('GET', `${B}/registers/kept`)).json).toEqual({ value: 1 });
  });
});
