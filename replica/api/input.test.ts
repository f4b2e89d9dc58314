import { once } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { B, problemOf, serve } from './api.testkit.ts';
import { LIMITS } from './limits.ts';

const R = `${B}/registers/k`;
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;
const batchOf = (fields) => ({
  steps: [{ action: 'write', bucket: 'b', type: 'registers', key: 'k', value: 1, ...fields }],
});
const many = (count) => new Array(count).fill(0);

describe('a bad request', () => {
  it('gets a problem that names the field, and writes nothing', async () => {
    const { call, store } = await serve();
    const cases = [
      ['PUT', R, '', 400, 'invalid-field', 'body'],
      ['PUT', R, 'value=1', 400, 'bad-json', 'body'],
      ['PUT', R, Buffer.from('{"value":"\xe9"}', 'latin1'), 400, 'bad-json', 'body'],
      ['PUT', R, '[1]', 400, 'invalid-field', 'body'],
      ['PUT', R, {}, 400, 'invalid-field', 'value'],
      ['PUT', R, { value: 1, ttl: 5 }, 400, 'invalid-field', 'ttl'],
      ['PUT', R, '{"__proto__": {"value": 1}}', 400, 'invalid-field', '__proto__'],
      ['PUT', R, '{"value": {"id": 9007199254740993}}', 400, 'inexact-number', 'value.id'],
      ['PUT', `${R}?ttl=5`, { value: 1 }, 400, 'invalid-field', 'ttl'],
      ['PUT', `${B}/registers/`, { value: 1 }, 400, 'invalid-field', 'key'],
      ['PUT', '/v1/buckets//registers/k', { value: 1 }, 400, 'invalid-field', 'bucket'],
      ['PUT', '/v1/buckets/../registers/k', { value: 1 }, 400, 'invalid-field', 'bucket'],
      ['PUT', `${B}/registers/100%`, { value: 1 }, 400, 'bad-url', 'path'],
      ['PUT', `${B}/registers/%ED%A0%80`, { value: 1 }, 400, 'bad-url', 'path'],
      ['POST', `${B}/counters/k`, { increment: 1.5 }, 400, 'invalid-field', 'increment'],
      ['POST', `${B}/counters/k`, { increment: '1' }, 400, 'invalid-field', 'increment'],
      ['POST', `${B}/counters/k`, { increment: 2 ** 53 }, 400, 'invalid-field', 'increment'],
      ['POST', `${B}/sets/k`, { add: 'a' }, 400, 'invalid-field', 'add'],
      ['POST', `${B}/maps/k`, { set: [] }, 400, 'invalid-field', 'set'],
      ['POST', `${B}/maps/k`, { remove: ['a', 1] }, 400, 'invalid-field', 'remove[1]'],
      ['POST', `${B}/maps/k`, { set: { '\ud800': 1 } }, 400, 'invalid-field', 'set["\\ud800"]'],
      ['DELETE', `${B}/sets/k`, { remove: [1] }, 400, 'invalid-field', 'remove'],
      ['POST', '/v1/batch', batchOf({ key: '\udc00' }), 400, 'invalid-field', 'steps[0].key'],
      ['POST', '/v1/batch', batchOf({ bucket: '\ud800' }), 400, 'invalid-field', 'steps[0].bucket'],
      ['POST', '/v1/batch', batchOf({ type: 'lists' }), 400, 'invalid-field', 'steps[0].type'],
      ['POST', '/v1/batch', batchOf({ action: 'read' }), 400, 'invalid-field', 'steps[0].value'],
      ['POST', '/v1/admin/drain', { staying: 'a' }, 400, 'invalid-field', 'staying'],
      ['GET', `${B}/sets?limit=0`, undefined, 400, 'invalid-field', 'limit'],
      ['GET', `${B}/sets?prefix=a&prefix=b`, undefined, 400, 'invalid-field', 'prefix'],
      ['GET', `${B}/sets?prefix=%FF`, undefined, 400, 'bad-url', 'prefix'],
      ['GET', '/v1/watch?type=lists', undefined, 400, 'invalid-field', 'type'],
      ['GET', '/v1/watch?after=nonsense', undefined, 400, 'bad-token', 'after'],
      ['GET', `${B}/lists/k`, undefined, 404, 'unknown-route'],
      ['POST', '/nowhere', { value: 1 }, 404, 'unknown-route'],
      ['PATCH', R, { value: 1 }, 405, 'method-not-allowed'],
    ];
    for (const [method, path, body, ...expected] of cases) {
      expect(problemOf(await call(method, path, body)), `${method} ${path}`).toEqual(expected);
    }
    expect(store.status().entries).toBe(0);
    expect((await call('POST', R, {})).headers.allow).toBe('GET, HEAD, PUT, DELETE');
  });

  it('gets a problem for its headers too', async () => {
    const { call, raw } = await serve();
    const cases = [
      ['Causal-Token', 'nonsense', 400, 'bad-token'],
      ['Causal-Token', many(LIMITS.tokens + 1).join(), 400, 'limit-exceeded'],
      ['Idempotency-Key', '', 400, 'invalid-field'],
      ['Idempotency-Key', 'k'.repeat(256), 400, 'limit-exceeded'],
      ['Content-Encoding', 'gzip', 415, 'unsupported-encoding'],
    ];
    for (const [name, text, status, code] of cases) {
      const answer = await call('PUT', R, { value: 1 }, { [name]: text });
      expect(problemOf(answer)).toEqual([status, code, name]);
    }
    const padded = await call('GET', R, undefined, { padding: 'x'.repeat(LIMITS.headerBytes) });
    expect(problemOf(padded)).toEqual([431, 'headers-too-large']);
    expect(await raw('hello\r\n\r\n')).toMatch(/^HTTP\/1.1 400 .*"code":"bad-request"/s);
  });

  it('names the limit that it passed', async () => {
    const { call } = await serve();
    const cases = [
      ['GET', `/v1/buckets/${'b'.repeat(256)}/sets/k`, undefined, 400, 'bucketBytes'],
      ['GET', `${B}/sets/${'%C3%A9'.repeat(513)}`, undefined, 400, 'keyBytes'],
      ['PUT', R, `{"value":${nested(LIMITS.nesting + 1)}}`, 400, 'nesting'],
      ['POST', `${B}/sets/k`, { add: many(LIMITS.elements + 1) }, 400, 'elements'],
      ['POST', '/v1/batch', { steps: many(LIMITS.batchSteps + 1) }, 400, 'batchSteps'],
      ['PUT', R, { value: 'x'.repeat(LIMITS.valueBytes - 1) }, 413, 'valueBytes'],
      ['PUT', R, ' '.repeat(LIMITS.bodyBytes + 1), 413, 'bodyBytes'],
    ];
    for (const [method, path, body, status, name] of cases) {
      const { json } = await call(method, path, body);
      expect(json).toMatchObject({ status, limit: LIMITS[name] });
      expect(json.detail).toContain(String(LIMITS[name]));
    }
    const chunked = { 'transfer-encoding': 'chunked' };
    const endless = await call('PUT', R, ' '.repeat(2 * LIMITS.bodyBytes), chunked);
    expect(problemOf(endless)).toEqual([413, 'too-large', 'body']);
    const deepest = batchOf({ type: 'sets', value: undefined, add: [JSON.parse(nested(100))] });
    expect((await call('POST', '/v1/batch', deepest)).status).toBe(200);
  });
});

describe('a body', () => {
  const text = '{\r\n  "value": "olá 😀"\r\n}\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');

  it.each([
    ['no content type', text, undefined],
    ['the form type of curl -d', text, 'application/x-www-form-urlencoded'],
    ['a malformed content type', text, 'json'],
    ['a byte-order mark', `\ufeff${text}`, 'application/json'],
    ['UTF-16LE', utf16, 'application/json'],
    ['UTF-16BE', Buffer.from(utf16).swap16(), 'text/plain'],
  ])('with %s is understood', async (_name, body, type) => {
    const { call } = await serve();
    await call('PUT', R, body, type ? { 'content-type': type } : {});
    expect((await call('GET', R)).json).toEqual({ value: 'olá 😀' });
  });

  it('may be absent from a DELETE that has a content type', async () => {
    const { call } = await serve();
    const answer = await call('DELETE', R, undefined, { 'content-type': 'application/json' });
    expect(answer.status).toBe(200);
  });
});

describe('slow clients', () => {
  const head = `PUT ${R} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n\r\n`;
  const large = { value: 'x'.repeat(100_000) };

  it.each([
    ['headers', head.slice(0, 30)],
    ['body', `${head}{"value":`],
  ])('are cut off in their %s', async (_part, bytes) => {
    const { raw } = await serve({ capacity: { requestTimeoutMs: 200 } });
    expect(await raw(bytes)).toMatch(/^HTTP\/1.1 408 .*"code":"request-timeout"/s);
  });

  it('hold a bounded share of bodies, and do not block small writes', async () => {
    const { api, call, connect } = await serve({ capacity: { bodiesInFlightBytes: 500_000 } });
    const stalled = connect(head + ' '.repeat(400_000));
    const [socket] = await once(api.server, 'connection');
    await vi.waitFor(() => expect(socket.bytesRead).toBe(head.length + 400_000), 20_000);
    const status = async (size) => (await call('PUT', R, { value: 'x'.repeat(size) })).status;
    expect(await status(400_000)).toBe(429);
    expect(await status(1000)).toBe(200);
    stalled.destroy();
    await vi.waitFor(async () => expect(await status(400_000)).toBe(200), 20_000);
  });

  it('are not sent a copy of a value for each time that a batch reads it', async () => {
    const { call, connect } = await serve();
    await call('PUT', R, { value: 'x'.repeat(1_000_000) });
    const read = { action: 'read', bucket: 'shop', type: 'registers', key: 'k' };
    const body = JSON.stringify({ steps: many(1000).map(() => read) });
    const heapBefore = process.memoryUsage().heapUsed;
    const stalled = connect(
      `POST /v1/batch HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
    await once(stalled, 'readable');
    expect(String(stalled.read(12))).toBe('HTTP/1.1 200');
    expect(process.memoryUsage().heapUsed - heapBefore).toBeLessThan(200_000_000);
  });

  it('cannot have one large map written out without end in a batch', async () => {
    const { call } = await serve();
    await call('POST', `${B}/maps/k`, { set: { field: 'x'.repeat(1_000_000) } });
    const read = { action: 'read', bucket: 'shop', type: 'maps', key: 'k' };
    const { status } = await call('POST', '/v1/batch', { steps: many(100).map(() => read) });
    expect(status).toBe(413);
  });

  it('hold a bounded share of answers, even those queued on one connection', async () => {
    const { call, connect } = await serve({ capacity: { answersInFlightBytes: 1_000_000 } });
    await call('PUT', R, large);
    const get = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
    const stalled = connect(get('/v1/watch') + get(R).repeat(20));
    const status = async () => (await call('GET', R)).status;
    await vi.waitFor(async () => expect(await status()).toBe(429), 20_000);
    expect((await call('GET', `${B}/registers`)).status).toBe(200);
    stalled.destroy();
    await vi.waitFor(async () => expect(await status()).toBe(200), 20_000);
  });
});
