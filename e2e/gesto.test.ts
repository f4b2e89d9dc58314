/** A region with Gesto as real processes, while its real NATS fails. */
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../client/index.ts';
import { eventually } from './kit/eventually.ts';
import { oneServer, realNats, threeServers } from './kit/nats.ts';
import { converge, TestGroup } from './kit/replicas.ts';
import { requires } from './kit/requires.ts';

const QUICK = { intervalMs: 100 };
const CATCH_UPS = 'causeway_gesto_attaches_total{kind="catch-up"}';

/** A full replica, and two cloudlets that share the bucket `test`. */
async function region(url) {
  const group = new TestGroup({ env: { CAUSEWAY_NATS_URL: url } });
  const hub = await group.add('hub', { flags: { gesto: 'datacenter' } });
  const a = await group.add('a', { flags: { gesto: 'cloudlet', bucket: ['test'] } });
  const b = await group.add('b', { flags: { gesto: 'cloudlet', bucket: ['test', 'other'] } });
  await Promise.all([hub.start(), a.start([hub]), b.start([hub])]);
  for (const each of [a, b]) await each.ready();
  const all = [hub, a, b];
  let count = 0;
  const increment = async (at) => {
    await at.write('POST', 'counters/n', { increment: 1 });
    count++;
  };
  const exchange = async () => {
    for (const each of all) await increment(each);
    await converge(all, { 'counters/n': count });
  };
  const brokerIs = (connected) =>
    eventually(async () => {
      for (const each of all) expect((await each.status()).gesto.brokerConnected).toBe(connected);
    }, QUICK);
  /** Without a working broker, each exchange costs each cloudlet an attach. */
  const flowsThroughBroker = async () => {
    await brokerIs(true);
    const attaches = async () => (await a.metric(CATCH_UPS)) + (await b.metric(CATCH_UPS));
    await eventually(async () => {
      const before = await attaches();
      for (let round = 0; round < 2; round++) await exchange();
      expect(await attaches()).toBe(before);
    });
  };
  return { hub, a, b, all, increment, exchange, brokerIs, flowsThroughBroker };
}

const streamsOf = (server) => server.manage((manager) => manager.streams.list().next());
const holdersOfOther = async (at) =>
  (await at.call('/v1/buckets/other/registers/k')).body.holders.map(({ name }) => name);

describe.runIf(requires(realNats))('a region with Gesto', { timeout: 150_000 }, () => {
  it('starts without its broker, and outlives a restart and a lost stream', async () => {
    const server = await oneServer();
    const { a, b, all, exchange, brokerIs, flowsThroughBroker } = await region(server.url);
    await exchange();
    expect(await a.metric(CATCH_UPS)).toBeGreaterThan(0);
    await server.start();
    await flowsThroughBroker();

    await server.kill();
    await brokerIs(false);
    await exchange();
    await server.start();
    await flowsThroughBroker();

    const names = (await streamsOf(server)).map(({ config }) => config.name);
    expect(names).toHaveLength(2);
    for (const name of names) await server.manage((manager) => manager.streams.delete(name));
    await exchange();
    await flowsThroughBroker();

    await server.kill();
    server.loseDisk();
    await server.start();
    await flowsThroughBroker();
    await eventually(async () => {
      const directory = (await streamsOf(server)).find(({ config }) => /^KV_/.test(config.name));
      expect(directory.state.num_subjects).toBe(2);
      expect(await holdersOfOther(a)).toEqual([b.name, 'hub']);
    });
    expect(JSON.stringify(all.map(({ logs }) => logs))).not.toMatch(/the(%20| )logs/);
  });

  it("goes on through the broker when the stream's leader of three dies", async () => {
    const servers = await threeServers();
    await Promise.all(servers.map((server) => server.start()));
    const { exchange, flowsThroughBroker } = await region(servers.map(({ url }) => url).join());
    await flowsThroughBroker();
    const streams = await streamsOf(servers[0]);
    expect(streams.map(({ config }) => config.num_replicas)).toEqual([3, 3]);

    const { cluster } = streams.find(({ config }) => !config.name.startsWith('KV_'));
    await servers.find(({ name }) => name === cluster.leader).kill();
    await exchange();
    await flowsThroughBroker();
  });

  it('sends clients to the holders of a bucket, and changes its buckets live', async () => {
    const server = await oneServer();
    await server.start();
    const { hub, a, b } = await region(server.url);
    await eventually(async () => expect(await holdersOfOther(a)).toEqual(['b', 'hub']), QUICK);
    for (const path of ['buckets/other/sets/k', 'buckets/other/sets', 'watch?bucket=other']) {
      expect(await a.call(`/v1/${path}`)).toMatchObject({
        status: 421,
        body: { code: 'not-held', holders: [b, hub].map(({ name, url }) => ({ name, url })) },
      });
    }
    const client = new Client({ replicas: a.url });
    onTestFinished(() => client.close());
    await client.bucket('other').counter('n').increment(2);
    await client.bucket('rare').register('k').set('only in the datacenter');
    expect(await client.bucket('other').counter('n').get()).toBe(2);

    const assign = (at, buckets) =>
      at.call('/v1/admin/buckets', { method: 'PUT', body: { buckets } });
    expect((await assign(hub, ['test'])).body.detail).toContain('holds them all');
    for (const bad of [[], [''], 'test']) expect((await assign(a, bad)).status).toBe(400);
    const watch = client.watch({ bucket: 'test' });
    await watch.next();
    await a.put('last', 'before the drop');
    expect((await assign(a, ['rare'])).status).toBe(200);
    await eventually(async () =>
      expect(await a.status()).toMatchObject({ buckets: ['rare'], entries: 1 }),
    );
    await converge([hub, b], { 'registers/last': 'before the drop' });

    // The watch has lost its bucket, and follows it.
    const after = (async () => {
      for await (const event of watch) if (event.writes?.[0].key === 'after') return true;
    })();
    await eventually(async () => (await b.put('after', 1), Promise.race([after, false])));

    await a.stop();
    await a.start([hub]);
    await eventually(async () => expect((await a.status()).buckets).toEqual(['test']));
    await converge([a], { 'registers/last': 'before the drop' });
  });
});
