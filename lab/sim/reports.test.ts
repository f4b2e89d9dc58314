/** Each test replays what the users of a similar store reported. */
import { expect, test } from 'vitest';
import { addToSet, assign, at, Group, increment, remove } from './group.testkit.ts';

const SHORT_LOG = { logTtlMs: 1000 };

test.each(['empty', 'older', 'copied'])(
  'a replica back on an %s volume loses no new write (basho/riak_kv#679)',
  (kind) => {
    const group = new Group(3);
    const [, b, c] = group.hosts;
    group.write(b, increment());
    const backup = { older: b.backUp(), copied: c.backUp() }[kind];
    group.write(b, increment());
    group.settle();
    b.kill(true);
    b.replaceVolume(backup);
    group.partition(b);
    b.start();
    group.write(b, increment(10));
    group.heal();
    expect(group.values(at('counters'))).toEqual(['12']);
  },
);

test('halves with full views reunite after a long partition (n0-computer/iroh-gossip#152)', () => {
  const group = new Group(8, { activeViewSize: 3, nearLinks: 1 });
  const islands = () => new Set(group.hosts.map((host) => host.replica.status().island)).size;
  group.partition(...group.hosts.slice(4));
  for (const host of group.hosts) group.write(host, increment());
  group.run(180_000);
  expect(islands()).toBe(2);
  group.heal();
  group.run(5000);
  expect([islands(), group.values(at('counters'))]).toEqual([1, ['8']]);
});

test('simultaneous joins through one contact strand nobody (lasp-lang/partisan#75)', () => {
  const group = new Group(30);
  for (const host of group.hosts) group.write(host, increment());
  group.settle();
  expect(group.values(at('counters'))).toEqual(['30']);
});

test('keys deleted while a peer was down stay deleted (Snapchat/KeyDB#442)', () => {
  const group = new Group(3, SHORT_LOG);
  const [a, , c] = group.hosts;
  const addresses = [at('registers'), at('counters'), at('sets')];
  group.write(c, assign('k', 1), increment(), addToSet(1));
  group.settle();
  c.kill(false);
  group.write(a, ...addresses.map(remove));
  group.run(5000);
  const merges = group.count('merged');
  c.start();
  group.settle();
  expect(merges()).toBeGreaterThan(0);
  expect(addresses.flatMap((address) => group.values(address))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

test('simultaneous writes do not swap values (Snapchat/KeyDB#247)', () => {
  const group = new Group(2);
  for (const host of group.hosts)
    host.execute({ steps: [assign('k', host.name)] }, undefined, () => {});
  group.run(100);
  group.settle();
  expect(group.values(at('registers'))).toEqual([expect.stringMatching(/^"r[01]"$/)]);
});

test('a peer that stops reading holds up nobody, and is sent little (n0-computer/iroh-gossip#143)', () => {
  const group = new Group(2);
  const [a, deaf] = group.hosts;
  const other = group.join();
  group.run(3000);
  let [sentBytes, dropped] = [0, false];
  group.observers.push((host, event) => {
    if (host === a && event.type === 'sent' && event.peer?.name === deaf.name)
      sentBytes += event.sizeBytes;
    dropped ||= host === a && event.type === 'link-down' && event.peer.name === deaf.name;
  });
  group.network.blocked = (_from, to) => to === deaf.settings.address;
  for (let n = 0; n < 100; n++) group.write(a, assign('k', 'x'.repeat(100_000)), increment());
  group.run(15_000);
  expect(other.replica.peek(at('counters'))).toBe('100');
  expect(sentBytes).toBeGreaterThan(0);
  expect(sentBytes).toBeLessThan(2_000_000);
  expect(dropped).toBe(true);
  group.heal();
});

test('churn leaves no links, addresses or live origins behind (n0-computer/iroh-gossip#146)', () => {
  const group = new Group(1);
  for (let n = 0; n < 60; n++) {
    const visitor = group.join();
    group.write(visitor, increment());
    group.settle();
    visitor.kill(n % 2 === 0);
  }
  group.run(95_000);
  const { links, passivePeers, origins } = group.hosts[0].replica.status();
  expect(links).toEqual([]);
  expect(passivePeers).toBeLessThanOrEqual(30);
  expect(origins.live).toBeLessThanOrEqual(8);
});

test('a restarted site catches up (AntidoteDB/antidote#420)', () => {
  const group = new Group(3);
  const [a, b] = group.hosts;
  b.kill(true);
  for (let n = 0; n < 50; n++) group.write(a, increment());
  b.start();
  group.settle();
  expect(b.replica.peek(at('counters'))).toBe('50');
});

test('acknowledged adds survive shifting partitions (AntidoteDB/antidote#489)', () => {
  const group = new Group(3, SHORT_LOG);
  let added = 0;
  for (const lonely of group.hosts) {
    group.partition(lonely);
    for (const host of group.hosts) group.write(host, addToSet(added++));
    group.run(6000);
  }
  group.heal();
  expect(group.values(at('sets'))).toEqual(['[0,1,2,3,4,5,6,7,8]']);
});

test('no element vanishes when operations and full state mix (akka/akka-core#22890)', () => {
  const group = new Group(3, SHORT_LOG);
  const merges = group.count('merged');
  group.partition(group.hosts[2]);
  for (let n = 0; n < 300; n++) {
    if (n === 60) group.partition();
    group.write(group.hosts[n % 3], addToSet(n));
    group.run(80);
  }
  expect(merges()).toBeGreaterThan(0);
  group.settle();
  expect(JSON.parse(group.values(at('sets'))[0])).toHaveLength(300);
});

test('tokens do not carry long-gone actors (basho/riak_core#613)', () => {
  const group = new Group(2);
  const [a, b] = group.hosts;
  const sizes = Array.from({ length: 10 }, () => {
    b.kill(false);
    b.start();
    group.write(b, increment());
    group.settle();
    return group.write(a).length;
  });
  expect(new Set(sizes).size).toBe(1);
});

test('a storage error leaves memory and disk in agreement (superfly/corrosion#307)', () => {
  const group = new Group(2);
  const [a] = group.hosts;
  group.write(a, increment());
  a.volume.failure = new Error('no space left on device');
  expect(group.ask(a, [increment(10)])).toMatchObject({ kind: 'outcome-unknown' });
  group.run(3000);
  expect(group.values(at('counters'))).toEqual(['1']);
  a.volume.failure = undefined;
  group.run(2000);
  const shown = a.replica.peek(at('counters'));
  a.kill(true);
  a.start();
  expect([shown, a.replica.peek(at('counters'))]).toEqual(['11', '11']);
});
