import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { B, problemOf, serve, serveGroup } from './api.testkit.ts';

const R = `${B}/registers/k`;

describe('the service routes', () => {
  it("give the core's status", async () => {
    const { call, store } = await serve();
    expect((await call('GET', '/v1/status')).json).toEqual(store.status());
  });

  it('turn unready when told to, and go on serving', async () => {
    const state = { reason: undefined };
    const { call } = await serve({ unready: () => state.reason });
    expect((await call('GET', '/readyz')).status).toBe(200);
    state.reason = 'shutting down';
    expect((await call('GET', '/readyz')).json).toMatchObject({
      status: 503,
      detail: state.reason,
    });
    expect((await call('GET', '/healthz')).status).toBe(200);
    expect((await call('PUT', R, { value: 1 })).status).toBe(200);
  });

  it('drain a replica only once a staying one holds its writes', async () => {
    const [a, b] = (await serveGroup(2)).nodes;
    await a.call('PUT', R, { value: 1 });
    const drain = async (staying) => (await a.call('POST', '/v1/admin/drain', { staying })).json;
    expect(await drain(['nobody'])).toEqual({ drained: false });
    expect(await drain([b.store.status().name])).toEqual({ drained: true });
    expect((await b.call('GET', R)).json).toEqual({ value: 1 });
    expect(problemOf(await a.call('PUT', R, { value: 2 }))).toEqual([503, 'read-only']);
    const { reason: detail } = a.store.status();
    expect((await a.call('GET', '/readyz')).json).toMatchObject({ code: 'not-ready', detail });
    await a.call('DELETE', '/v1/admin/drain');
    expect((await a.call('PUT', R, { value: 2 })).status).toBe(200);
  });
});

describe('the server', () => {
  it('measures requests by route, never by what users typed', async () => {
    const { call, measured } = await serve();
    await call('PUT', R, { value: 1 });
    await call('GET', '/secret');
    await call('GET', '/%');
    expect(measured).toEqual([
      'PUT /v1/buckets/{bucket}/registers/{key} 200',
      'GET unmatched 404',
      'GET unmatched 400',
    ]);
  });

  it('logs a fault of its own, and keeps the cause from the client', async () => {
    const handle = () => {
      throw new Error('a private detail');
    };
    const routes = [{ method: 'GET', path: '/fault', access: 'open', handle }];
    const errors = [];
    const { call } = await serve({ routes, logger: { error: ({ err }) => errors.push(err) } });
    const answer = await call('GET', '/fault');
    expect(problemOf(answer)).toEqual([500, 'internal-error']);
    expect(answer.text).not.toContain('private');
    expect(errors).toEqual([new Error('a private detail')]);
  });

  it('closes without waiting for watches or idle connections, but finishes a write', async () => {
    const node = await serve({ capacity: { closeGraceMs: 600_000 } });
    const silent = node.connect('');
    const watch = await node.watch();
    await watch.next();
    await node.call('GET', '/healthz');
    const writing = node.connect(
      `PUT ${R} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: 11\r\n\r\n`,
    );
    expect(String(await once(writing, 'data'))).toContain(
      `Causeway-Replica: ${node.store.status().name}\r\n`,
    );
    const closed = node.api.close();
    await once(silent.resume(), 'close');
    expect(await watch.next()).toBeUndefined();
    writing.write('{"value":1}');
    expect(String(await once(writing, 'data'))).toMatch(/^HTTP\/1.1 200 .*connection: close/s);
    await closed;
  });

  it('gives a stalled request only the grace period', async () => {
    const node = await serve({ capacity: { closeGraceMs: 50, requestTimeoutMs: 600_000 } });
    const stalled = node.connect(
      `PUT ${R} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: 11\r\n\r\n`,
    );
    await once(stalled, 'data');
    await Promise.all([node.api.close(), once(stalled, 'close')]);
    expect(node.store.status().entries).toBe(0);
  });
});
