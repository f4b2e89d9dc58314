import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../client/index.ts';
import { eventually } from './kit/eventually.ts';
import { converge, TestGroup, type TestReplica } from './kit/replicas.ts';

const refusals = ({ logs }: TestReplica) => logs.filter(({ msg }) => msg === 'peer refused');

/** The same bytes for the same seed. */
const noise = (seed: number, outputLength: number) =>
  createHash('shake256', { outputLength }).update(String(seed)).digest();

async function sendTo(port: number, bytes: Buffer) {
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  await new Promise((closed) => socket.end(bytes).resume().once('close', closed));
}

describe('a peer that is frozen', () => {
  it('holds nobody up, is dropped, and catches up when it thaws', async () => {
    const [a, b, c] = await new TestGroup().start('a', 'b', 'c');
    c.process.signal('SIGSTOP');
    // More than the kernel buffers for a socket that nobody reads.
    const bulk = 'x'.repeat(1_000_000);
    for (let index = 0; index < 12; index++) await a.put('bulk', bulk);
    await a.put('last', 1);
    await converge([b], { 'registers/last': 1 });
    await a.linkedTo(b);
    c.process.signal('SIGCONT');
    await converge([c], { 'registers/last': 1, 'registers/bulk': bulk });
  });
});

describe('a peer of another group', () => {
  it('is refused, both sides say why, and neither data nor tokens cross', async () => {
    const [a] = await new TestGroup({ flags: { group: 'ours' } }).start('a');
    const stranger = await new TestGroup({ flags: { group: 'theirs' } }).add('stranger');
    const token = await a.put('ours', 1);
    await stranger.start([a]);
    await stranger.put('theirs', 1);
    for (const replica of [a, stranger]) {
      await eventually(() => expect(refusals(replica)[0]?.reason).toMatch(/"theirs".*"ours"/));
      expect(await replica.status()).toMatchObject({ links: [], entries: 1 });
    }
    expect(await stranger.isReady()).toBe(false);
    expect((await stranger.object('GET', 'registers/ours', { token })).status).toBe(400);
  });
});

describe('garbage on the peer port', () => {
  it('ends only its own connections, and does not flood the log', async () => {
    const group = new TestGroup();
    const [a] = await group.start('a');
    const b = await group.add('b');

    // A real greeting, to be bent out of shape.
    const recorder = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void recorder.close());
    await once(recorder, 'listening');
    const greeted = new Promise<Buffer>((resolve) => {
      recorder.on('connection', (socket) =>
        socket
          .once('data', resolve)
          .on('error', () => {})
          .end(),
      );
    });
    await b.start([a, `127.0.0.1:${(recorder.address() as AddressInfo).port}`]);
    const greeting = await greeted;
    await b.ready();

    const inputs = [Buffer.from('GET / HTTP/1.1\r\n\r\n'), noise(0, 1 << 20)];
    for (let seed = 1; seed <= 60; seed++) {
      inputs.push(Buffer.concat([greeting.subarray(0, seed), noise(seed, 300)]));
      inputs.push(Buffer.concat([greeting, noise(seed, 300)]));
    }
    for (const input of inputs) await sendTo(a.peerPort, input);

    await a.put('after', 1);
    await converge([a, b], { 'registers/after': 1 });
    expect(await a.metric('causeway_peer_refusals_total')).toBeGreaterThan(30);
    expect(refusals(a).length).toBeLessThan(15);
  });
});

describe('readiness', () => {
  it('waits for a new replica to catch up, and stays for one that is cut off', async () => {
    const group = new TestGroup();
    const [a] = await group.start('a');
    await a.put('old', 1);
    a.process.signal('SIGSTOP');
    const b = await group.add('b');
    await b.start([a]);
    // Well past the time that a replica waits before it founds a group.
    await sleep(1200);
    expect(await b.isReady()).toBe(false);

    a.process.signal('SIGCONT');
    await b.ready();
    expect(await b.read('registers/old')).toBe(1);

    await a.kill();
    await b.linkedTo();
    expect(await b.isReady()).toBe(true);
    await b.put('new', 2);
  });
});

describe('a causal token', () => {
  it('is followed from replica to replica', async () => {
    const replicas = await new TestGroup().start('a', 'b', 'c');
    const clients = replicas.map(({ url }) => new Client({ replicas: [url] }));
    onTestFinished(() => clients.forEach((client) => client.close()));
    let token = '';
    for (let hop = 0; hop < 30; hop++) {
      const client = clients[hop % clients.length]!;
      if (token) client.importToken(token);
      const hops = client.bucket('test').counter('hops');
      expect((await hops.get()) ?? 0).toBe(hop);
      await hops.increment();
      token = client.exportToken();
    }
  });

  it('gets 503, not stale data, where its write has not arrived', async () => {
    const group = new TestGroup();
    const [a, b] = await group.start('a', 'b');
    await b.kill();
    const token = await a.put('k', 'new');
    a.process.signal('SIGSTOP');
    await b.start([a]);
    const read = () => b.object('GET', 'registers/k', { token });
    const retryLater = { status: 503, headers: { 'retry-after': expect.any(String) } };
    expect(await read()).toMatchObject(retryLater);
    a.process.signal('SIGCONT');
    await eventually(async () => (await read()).status !== 503);
    expect((await read()).body).toEqual({ value: 'new' });
  });
});
