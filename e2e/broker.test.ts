/** The NATS driver, against a real server. */
import { describe, expect, it, onTestFinished } from 'vitest';
import { keyOf } from '../replica/broker/directory.ts';
import { layoutOf } from '../replica/broker/layout.ts';
import { NatsBroker } from '../replica/broker/nats.ts';
import { eventually } from './kit/eventually.ts';
import { oneServer, PASSWORD, realNats } from './kit/nats.ts';
import { requires } from './kit/requires.ts';

const QUICK = { intervalMs: 50 };
const [GROUP, REGION] = ['a.*> group', 'a region'];
const entry = (...buckets) => ({ address: '127.0.0.1:1', url: 'http://127.0.0.1:2', buckets });

function open(url, name, region = REGION) {
  const lines = [];
  const log = { info: (line) => lines.push(line), warn: (line) => lines.push(line) };
  const broker = new NatsBroker({ url, name, group: GROUP, region, log });
  onTestFinished(() => broker.close());
  return Object.assign(broker, { lines });
}

/** Waits until the subscription is in force, and gives what it gets from then on. */
async function listen(broker, publisher, subjects) {
  const got = [];
  let live = false;
  const cancel = broker.subscribe([...subjects, 'probe.1'], (bytes) =>
    bytes.length === 0 ? (live = true) : got.push(String(bytes)),
  );
  await eventually(() => (publisher.publish('probe.1', Buffer.alloc(0)), live), QUICK);
  return { got, cancel };
}

describe.runIf(requires(realNats))('the NATS broker', { timeout: 90_000 }, () => {
  it('delivers in order, from now, and only the subjects and region asked for', async () => {
    const server = await oneServer();
    await server.start();
    const [a, b, far] = [
      open(server.url, 'a'),
      open(server.url, 'b'),
      open(server.url, 'c', 'far'),
    ];
    await eventually(() => a.connected && far.connected, QUICK);
    a.publish('x.1', Buffer.from('too early'));
    await listen(a, a, []);
    const { got, cancel } = await listen(b, a, ['x.1', 'x.2']);

    far.publish('x.1', Buffer.from('another region'));
    await listen(far, far, []);
    a.publish('x.1', Buffer.alloc(2 * 1024 * 1024));
    // Over 2 MB for the subscriber, which the server sends only if flow control is answered.
    const sent = Array.from({ length: 600 }, (_, n) => String(n).padEnd(8192));
    sent.forEach((text, n) => a.publish(`x.${n % 3}`, Buffer.from(text)));
    await eventually(() => got.length >= 400, QUICK);
    expect(got.map(Number)).toEqual(sent.map(Number).filter((n) => n % 3 > 0));

    cancel();
    a.publish('x.1', Buffer.from('too late'));
    await listen(b, a, []);
    expect(got).toHaveLength(400);
  });

  it('keeps a directory, whatever the names, and leaves out what is no entry', async () => {
    const server = await oneServer();
    const [a, b] = [open(server.url, 'a.*> é'), open(server.url, 'b')];
    a.register(entry('carts'));
    await server.start();
    const shows = (entries) => eventually(() => expect([...b.directory]).toEqual(entries), QUICK);
    await shows([['a.*> é', entry('carts')]]);

    await server.manage(async (manager) => {
      const bucket = await manager.jetstream().views.kv(layoutOf(GROUP, REGION).bucket);
      await bucket.put(keyOf('broken'), '{"address": 1}');
    });
    a.register(entry('carts', 'stock'));
    await shows([['a.*> é', entry('carts', 'stock')]]);
    a.register(undefined);
    await a.close();
    await shows([]);
  });

  it('forgets a cloudlet whose entry has expired', async () => {
    const server = await oneServer();
    await server.start();
    const [a, b] = [open(server.url, 'a'), open(server.url, 'b')];
    a.register(entry('carts'));
    await eventually(() => b.directory.has('a'), QUICK);
    await a.close();
    const { bucketStream } = layoutOf(GROUP, REGION);
    const brief = { max_age: 2e8, duplicate_window: 1e8 };
    await server.manage((manager) => manager.streams.update(bucketStream, brief));
    await eventually(() => expect(b.directory.size).toBe(0), { timeoutMs: 20_000 });
  });

  it('says once that its password is refused, without quoting it', async () => {
    const server = await oneServer();
    await server.start();
    const broker = open(server.url.replace('@127', 'wrong@127'), 'a');
    await eventually(() => broker.lines.length > 0, QUICK);
    expect(broker.connected).toBe(false);
    expect(broker.lines).toEqual([expect.stringMatching(/127.0.0.1:\d+ .*Authorization/)]);
    expect(broker.lines[0]).not.toContain(PASSWORD.slice(-4));
  });
});
