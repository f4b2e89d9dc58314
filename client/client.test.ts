import { describe, expect, it, vi } from 'vitest';
import { serve, serveGroup } from '../replica/api/api.testkit.ts';
import { Client, RefusedError, UnavailableError } from './index.ts';
import { connect, startRelay } from './relay.testkit.ts';

describe('a client', () => {
  it('writes, reads and deletes every type', async () => {
    const shop = connect((await serve()).url).bucket('shop');
    await shop.register('k').set(null);
    await shop.multiRegister('k').set({ a: 1 });
    await shop.counter('k').increment();
    await shop.set('k').update({ add: ['a', 'b'] });
    await shop.set('k').update({ remove: ['a'] });
    await shop.map('k').update({ set: JSON.parse('{"__proto__": 1}') });
    const all = ['register', 'multiRegister', 'counter', 'set', 'map'].map((it) => shop[it]('k'));
    const read = () => Promise.all(all.map((handle) => handle.get()));
    expect(JSON.stringify(await read())).toBe('[null,[{"a":1}],1,["b"],{"__proto__":1}]');
    await Promise.all(all.map((handle) => handle.delete()));
    expect(await read()).toEqual(all.map(() => undefined));
  });

  it('reaches any key, and lists them across pages', async () => {
    const bucket = connect((await serve()).url).bucket('a/b?');
    const keys = ['.', '..', 'a/../b', 'a/b', '%2e', '__proto__', 'a+b &c=#', '😀'].sort();
    for (const key of keys) await bucket.register(key).set(key);
    expect(await Promise.all(keys.map((key) => bucket.register(key).get()))).toEqual(keys);
    const listed = [];
    for await (const key of bucket.keys('registers', { pageSize: 1 })) listed.push(key);
    expect(listed).toEqual(keys);
    expect((await bucket.keys('registers', { prefix: 'a+' }).next()).value).toBe('a+b &c=#');
  });

  it('gives a bigint rather than round a counter', async () => {
    const { nodes, cut, heal } = await serveGroup(2);
    const [a, b] = nodes.map(({ url }) => connect(url));
    cut();
    await a.bucket('b').counter('k').increment(Number.MAX_SAFE_INTEGER);
    await b.bucket('b').counter('k').increment(2);
    await a.bucket('b').register('k').set(1e20);
    heal();
    a.importToken(b.exportToken());
    expect(await a.bucket('b').counter('k').get()).toBe(9007199254740993n);
    const read = (type) => ({ action: 'read', bucket: 'b', type, key: 'k' });
    const results = await a.batch(['registers', 'sets', 'counters'].map(read));
    expect(results).toEqual([1e20, undefined, 9007199254740993n]);
  });

  it('says what is wrong with a call, and does not retry it', async () => {
    const { url, measured } = await serve();
    const bucket = connect(url).bucket('b');
    const refusal = await bucket
      .counter('k')
      .increment(0.5)
      .catch((error) => error);
    expect(refusal).toBeInstanceOf(RefusedError);
    expect(refusal).toMatchObject({ status: 400, code: 'invalid-field', field: 'increment' });
    await expect(bucket.register('k').set({ price: NaN })).rejects.toThrow('"price" is NaN');
    expect(measured).toHaveLength(1);
    await expect(bucket.register('\ud800').get()).rejects.toThrow('lone surrogate');
    const misplaced = connect(`${url}/prefix`).bucket('b').register('k');
    await expect(misplaced.get()).rejects.toMatchObject({ code: 'unknown-route' });
    expect(() => new Client({ replicas: 'localhost:8080' })).toThrow('http://');
  });

  it('sends the bearer token of the moment', async () => {
    const { url, store } = await serve({ tokens: () => ({ read: 'right' }) });
    let token = 'wrong';
    const client = connect(url, { bearerToken: () => token });
    await expect(client.status()).rejects.toMatchObject({ code: 'unauthenticated' });
    token = 'right';
    expect(await client.status()).toEqual(store.status());
  });
});

describe('a session', () => {
  it('prefers failing to reading older data, until it is reset', async () => {
    const { nodes, cut } = await serveGroup(2);
    cut();
    const client = connect(nodes.map(({ url }) => url));
    const register = client.bucket('b').register('k');
    await register.set(1);
    await nodes[0].api.close();
    await expect(register.get({ timeoutMs: 500 })).rejects.toBeInstanceOf(UnavailableError);
    client.resetToken();
    expect(await register.get()).toBeUndefined();
  });

  it('keeps the tokens of concurrent writes to replicas that are apart', async () => {
    const { nodes, cut, heal } = await serveGroup(2);
    cut();
    const relay = await startRelay(...nodes.map(({ url }) => url));
    const client = connect(relay.url);
    const counter = client.bucket('b').counter('k');
    await Promise.all([counter.increment(1), counter.increment(2)]);
    expect(client.exportToken().split(',')).toHaveLength(2);
    await expect(counter.get({ timeoutMs: 500 })).rejects.toBeInstanceOf(UnavailableError);
    heal();
    expect(await counter.get()).toBe(3);
    expect(client.exportToken().split(',')).toHaveLength(1);
  });

  it('merges more tokens than a header holds, once for all waiting calls', async () => {
    const [writer, reader] = (await serveGroup(2)).nodes;
    const client = connect(reader.url);
    const source = connect(writer.url);
    for (let count = 0; count < 100; count++) {
      await source.bucket('b').counter('k').increment();
      client.importToken(source.exportToken());
    }
    const reads = Array.from({ length: 20 }, () => client.bucket('b').counter('k').get());
    expect(new Set(await Promise.all(reads))).toEqual(new Set([100]));
    expect(reader.measured.filter((line) => line.includes('batch'))).toHaveLength(3);
  });

  it('reads its own writes under many concurrent calls across replicas', async () => {
    const { nodes } = await serveGroup(3);
    const relay = await startRelay(...nodes.map(({ url }) => url));
    const bucket = connect(relay.url).bucket('b');
    const worker = async (_, index) => {
      for (let round = 0; round < 5; round++) {
        await bucket.register(`k${index}`).set(round);
        expect(await bucket.register(`k${index}`).get()).toBe(round);
      }
    };
    await Promise.all(Array.from({ length: 60 }, worker));
  });
});

describe('a watch', () => {
  it('resumes at another replica with nothing missed', async () => {
    const [a, b] = (await serveGroup(2)).nodes;
    const bucket = connect(b.url).bucket('b');
    const watcher = connect([a.url, b.url]);
    const events = watcher.watch({ bucket: 'b', prefix: 'k' });
    expect((await events.next()).value.kind).toBe('started');
    await bucket.register('other').set(0);
    await bucket.register('k1').set('é'.repeat(100_000));
    const before = watcher.exportToken();
    expect((await events.next()).value.writes[0].value).toHaveLength(100_000);
    expect(watcher.exportToken()).not.toBe(before);
    await a.api.close();
    await bucket.counter('k2').increment(5);
    expect((await events.next()).value).toMatchObject({
      kind: 'change',
      writes: [{ action: 'write', type: 'counters', key: 'k2', increment: 5 }],
    });
  });

  it('says so when the changes it missed have left the log', async () => {
    const { url, store } = await serve({}, { logTtlMs: 100 });
    const client = connect(url);
    const { id } = (await client.watch().next()).value;
    await client.bucket('b').register('k').set(1);
    await vi.waitFor(() => expect(store.status().log.first).toBeGreaterThan(0), 30_000);
    const events = client.watch({ after: id });
    expect((await events.next()).value.kind).toBe('started');
    expect((await events.next()).value.kind).toBe('reset');
  });

  it('keeps a bounded token while it follows many changes', async () => {
    const { url } = await serve();
    const watcher = connect(url);
    const events = watcher.watch();
    await events.next();
    const counter = connect(url).bucket('b').counter('k');
    for (let count = 0; count < 80; count++) {
      await Promise.all([counter.increment(), events.next()]);
      expect(watcher.exportToken().split(',').length).toBeLessThanOrEqual(32);
    }
  });

  it.each(['abort', 'break', 'close'])('gives up its place on %s', async (how) => {
    const { url, call } = await serve({ capacity: { watchers: 1 } });
    const client = connect(url);
    const controller = new AbortController();
    const events = client.watch({ signal: controller.signal });
    await events.next();
    if (how === 'break') {
      await events.return();
    } else {
      const waiting = events.next();
      if (how === 'abort') controller.abort(new Error('enough'));
      else client.close();
      await expect(waiting).rejects.toThrow(how === 'abort' ? 'enough' : 'closed');
    }
    await vi.waitFor(async () => {
      expect((await call('HEAD', '/v1/watch')).status).toBe(200);
    }, 20_000);
  });
});
