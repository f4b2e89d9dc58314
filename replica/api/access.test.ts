import { describe, expect, it } from 'vitest';
import { B, problemOf, serve } from './api.testkit.ts';
import { createApi } from './server.ts';

const R = `${B}/registers/k`;
const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});
const batchOf = (action) => ({ steps: [{ action, bucket: 'b', type: 'sets', key: 'k' }] });

describe('bearer tokens', () => {
  it('open only their own routes', async () => {
    const tokens = { read: 'r', write: 'w\n', admin: 'a' };
    const extra = {
      method: 'GET',
      path: '/v1/admin/x',
      access: 'admin',
      handle: (it) => it.json(1),
    };
    const { call } = await serve({ tokens: () => tokens, routes: [extra] });
    const cases = [
      ['PUT', R, { value: 1 }, [401, 401, 403, 200, 403]],
      ['GET', R, undefined, [401, 401, 200, 200, 403]],
      ['DELETE', R, undefined, [401, 401, 403, 200, 403]],
      ['GET', `${B}/sets`, undefined, [401, 401, 200, 200, 403]],
      ['HEAD', '/v1/watch', undefined, [401, 401, 200, 200, 403]],
      ['POST', '/v1/batch', batchOf('read'), [401, 401, 200, 200, 403]],
      ['POST', '/v1/batch', batchOf('delete'), [401, 401, 403, 200, 403]],
      ['GET', '/v1/status', undefined, [401, 401, 200, 200, 200]],
      ['DELETE', '/v1/admin/drain', undefined, [401, 401, 403, 403, 200]],
      ['POST', '/v1/admin/drain', '[]', [401, 401, 403, 403, 400]],
      ['GET', '/v1/admin/x', undefined, [401, 401, 403, 403, 200]],
      ...['/healthz', '/readyz', '/metrics', '/v1/openapi.json'].map((path) => [
        ...['GET', path, undefined],
        [200, 200, 200, 200, 200],
      ]),
    ];
    for (const [method, path, body, expected] of cases) {
      const statuses = [];
      for (const token of [undefined, 'ww', 'r', 'w', 'a']) {
        statuses.push((await call(method, path, body, bearer(token))).status);
      }
      expect(statuses, `${method} ${path}`).toEqual(expected);
    }
    expect((await call('GET', R)).headers['www-authenticate']).toMatch(/^Bearer/);
  });

  it('rotate without a restart, and an empty one admits nobody', async () => {
    let write = ['old', 'new'];
    const { call } = await serve({ tokens: () => ({ write }) });
    const status = async (token) => (await call('DELETE', R, undefined, bearer(token))).status;
    expect([await status('old'), await status('new')]).toEqual([200, 200]);
    write = ['new', ''];
    expect([await status('old'), await status('new'), await status(' ')]).toEqual([401, 200, 401]);
  });
});

describe('web pages', () => {
  it.each([
    ['Origin', 'https://example.com'],
    ['Origin', 'http://127.0.0.1:1'],
    ['Origin', 'null'],
    ['Sec-Fetch-Site', 'cross-site'],
    ['Sec-Fetch-Site', 'same-site'],
    ['Host', 'example.com'],
    ['Host', '127.0.0.1.example.com'],
  ])('with %s: %s can neither read nor write', async (name, value) => {
    const { call, store } = await serve();
    const refusal = [403, 'foreign-origin', name];
    const headers = { [name]: value };
    expect(problemOf(await call('PUT', R, { value: 1 }, headers))).toEqual(refusal);
    expect(problemOf(await call('GET', '/metrics', undefined, headers))).toEqual(refusal);
    expect(store.status().entries).toBe(0);
  });

  it('may use any Host when the replica is not bound to loopback', async () => {
    const { store } = await serve();
    const api = createApi({ store, logger: console, metrics: { request: () => {} } });
    const answer = await api.inject({ url: '/healthz', headers: { host: 'shop.default.svc' } });
    expect(answer.statusCode).toBe(200);
  });

  it('of the same origin, and addresses typed by hand, are served', async () => {
    const { call, url } = await serve();
    for (const headers of [
      { origin: url, 'sec-fetch-site': 'same-origin' },
      { host: 'localhost:8080', 'sec-fetch-site': 'none' },
      { host: '[::1]:8080' },
    ]) {
      expect((await call('PUT', R, { value: 1 }, headers)).status).toBe(200);
    }
  });
});
