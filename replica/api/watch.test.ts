import { describe, expect, it, vi } from 'vitest';
import { B, problemOf, serve, serveGroup } from './api.testkit.ts';

const put = (node, key, value = 1) => node.call('PUT', `${B}/registers/${key}`, { value });
const keysOf = (event) => event.data.writes.map(({ key }) => key);

describe('a watch', () => {
  it('gives the writes of a request as the batch that made them', async () => {
    const node = await serve();
    const watch = await node.watch();
    expect(await watch.next()).toMatchObject({ event: 'started' });
    const at = { action: 'write', bucket: 'b', key: 'k\n\ndata: x' };
    const steps = [
      { ...at, type: 'registers', value: 'a\r\nb' },
      { ...at, type: 'multi-registers', value: {} },
      { ...at, type: 'counters', increment: -1 },
      { ...at, type: 'sets', add: [1, 'a'], remove: [null] },
      { ...at, type: 'maps', set: { a: [1] }, remove: ['b'] },
      { ...at, type: 'sets', action: 'delete', key: 'other' },
    ];
    await node.call('POST', '/v1/batch', { steps });
    const { event, data } = await watch.next();
    expect([event, data.writes]).toEqual(['change', steps]);
    const read = await node.call('GET', `${B}/sets`, undefined, { 'causal-token': data.token });
    expect(read.status).toBe(200);
  });

  it('filters by bucket, type and prefix', async () => {
    const node = await serve();
    const watch = await node.watch('?bucket=shop&type=registers&prefix=a');
    await watch.next();
    await put(node, 'b');
    await node.call('PUT', '/v1/buckets/other/registers/a1', { value: 1 });
    await node.call('PUT', `${B}/multi-registers/a2`, { value: 1 });
    await put(node, 'a3');
    expect(keysOf(await watch.next())).toEqual(['a3']);
  });

  it('resumes at another replica, preferring Last-Event-ID to after', async () => {
    const [a, b] = (await serveGroup(2)).nodes;
    const first = await a.watch();
    const started = await first.next();
    await put(a, 'seen');
    const { id } = await first.next();
    await put(a, 'missed');
    const byQuery = await b.watch(`?after=${started.id}`);
    const byHeader = await b.watch(`?after=${started.id}`, { 'last-event-id': id });
    await Promise.all([byQuery.next(), byHeader.next()]);
    expect(keysOf(await byQuery.next())).toEqual(['seen']);
    expect(keysOf(await byHeader.next())).toEqual(['missed']);
  });

  it('moves its id past filtered changes with a keep-alive', async () => {
    const node = await serve({ capacity: { keepAliveMs: 20 } });
    const watch = await node.watch('?prefix=a');
    await watch.next();
    await put(node, 'b');
    const { event, id } = await watch.next();
    expect(event).toBeUndefined();
    await put(node, 'c');
    const resumed = await node.watch(`?after=${id}`);
    await resumed.next();
    expect(keysOf(await resumed.next())).toEqual(['c']);
  });

  it('buffers little for a reader that pauses, and loses nothing', async () => {
    const node = await serve();
    const sockets = [];
    node.api.server.on('connection', (socket) => sockets.push(socket));
    const watch = await node.watch();
    await watch.next();
    const keys = Array.from({ length: 40 }, (_, index) => `k${index}`);
    for (const key of keys) await put(node, key, 'x'.repeat(500_000));
    expect(sockets[0].writableLength).toBeLessThan(2_000_000);
    for (const key of keys) expect(keysOf(await watch.next())).toEqual([key]);
  });

  it('is ended rather than given a large event while answers are over budget', async () => {
    const node = await serve({ capacity: { answersInFlightBytes: 0 } });
    const watch = await node.watch();
    await watch.next();
    await put(node, 'small');
    await put(node, 'large', 'x'.repeat(100_000));
    expect(keysOf(await watch.next())).toEqual(['small']);
    expect(await watch.next()).toBeUndefined();
  });

  it('is refused past the limit, until another leaves', async () => {
    const node = await serve({ capacity: { watchers: 1 } });
    const first = await node.watch();
    const refusal = await node.call('GET', '/v1/watch');
    expect(problemOf(refusal)).toEqual([429, 'overloaded']);
    expect([refusal.json.limit, refusal.headers['retry-after']]).toEqual([1, '1']);
    first.response.destroy();
    await vi.waitFor(async () => {
      expect((await node.call('HEAD', '/v1/watch')).status).toBe(200);
    }, 20_000);
  });
});
