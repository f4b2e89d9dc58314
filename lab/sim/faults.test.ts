import { expect, test } from 'vitest';
import { assign, at, Group, increment, read, remove } from './group.testkit.ts';

test('links are symmetric and at most five, before and after failures', () => {
  const group = new Group(24);
  for (const failing of [0, 8]) {
    for (const host of group.running.slice(1, 1 + failing)) host.kill(true);
    group.run(10_000);
    const views = () =>
      group.running.map((host) =>
        host.replica.status().links.map((link) => [host.name, link.name]),
      );
    const oneWay = () =>
      views()
        .flat()
        .filter(([a, b], _, all) => !all.some(([c, d]) => a === d && b === c));
    // A handshake that is under way shows at one end first.
    group.scheduler.runUntil(() => oneWay().length === 0, 500, 10);
    expect(oneWay()).toEqual([]);
    expect(views().filter((view) => view.length < 1 || view.length > 5)).toEqual([]);
  }
});

test('an operation is as large among 20 writers as among 2', () => {
  const [few, many] = [2, 20].map((size) => {
    const group = new Group(size);
    for (const host of group.hosts) group.write(host, assign('k', 0), increment());
    group.settle();
    group.write(group.hosts[0], assign('k', 1));
    group.settle();
    const sizes = new Set();
    group.observers.push(
      (_host, event) =>
        event.type === 'sent' && event.kind === 'operation' && sizes.add(event.sizeBytes),
    );
    group.write(group.hosts[0], assign('k', 2), increment());
    group.settle();
    return [...sizes];
  });
  expect(few).toHaveLength(1);
  expect(many).toEqual(few);
});

test('a replica of another group is refused, and says why', () => {
  const group = new Group(1);
  const reasons = new Set();
  group.observers.push(
    (_host, event) => event.type === 'peer-refused' && reasons.add(event.reason),
  );
  const stranger = group.join({ group: 'other' });
  group.write(stranger, increment());
  group.run(5000);
  expect([...reasons]).toEqual(['"r1" is in group "other", but "r0" is in "sim"']);
  expect(stranger.replica.status()).toMatchObject({ ready: false, links: [] });
  expect(group.hosts[0].replica.peek(at('counters'))).toBeUndefined();
});

test('a later write wins although its clock is an hour behind', () => {
  const group = new Group(2);
  const [fast, slow] = group.hosts;
  fast.skewMs = 3_600_000;
  const token = group.write(fast, assign('k', 'first'));
  group.ask(slow, [assign('k', 'second')], { token });
  group.settle();
  expect(group.values(at('registers'))).toEqual(['"second"']);
});

test('a new replica is ready only once it holds the data', () => {
  const group = new Group(1);
  group.write(group.hosts[0], increment());
  group.partition(group.hosts[0]);
  const newcomer = group.join();
  const whenReady = [];
  group.observers.push(
    (host, event) => event.type === 'ready' && whenReady.push(host.replica.peek(at('counters'))),
  );
  group.run(20_000);
  expect(newcomer.replica.status()).toMatchObject({
    ready: false,
    reason: expect.stringContaining('catch'),
  });
  group.heal();
  expect(whenReady).toEqual(['1']);
});

test('a cut-off replica that holds its data stays ready and writable, across a restart too', () => {
  const group = new Group(2);
  const [, b] = group.hosts;
  group.partition(b);
  group.run(20_000);
  b.kill(true);
  b.start();
  expect(b.replica.status()).toMatchObject({ ready: true, writable: true });
  group.write(b, increment());
  group.heal();
  expect(group.values(at('counters'))).toEqual(['1']);
});

test('every replica down at once loses nothing', () => {
  const group = new Group(3);
  for (const host of group.hosts) group.write(host, increment());
  for (const host of group.hosts) host.kill(true);
  for (const host of group.hosts) host.start();
  group.settle();
  expect(group.values(at('counters'))).toEqual(['3']);
});

test('failed storage refuses writes, serves stale reads, and recovers', () => {
  const group = new Group(3);
  const [a, b, c] = group.hosts;
  a.volume.failure = new Error('fsync failed');
  group.write(b, increment());
  group.run(2000);
  group.write(b, increment());
  group.run(10_000);
  expect(group.ask(a, [increment(100)])).toMatchObject({
    kind: 'read-only',
    detail: expect.stringContaining('fsync failed'),
  });
  expect(group.ask(a, [read(at('counters'))])).toMatchObject({ results: ['1'] });
  expect(c.replica.peek(at('counters'))).toBe('2');
  a.volume.failure = undefined;
  group.settle();
  group.write(a, increment());
  group.settle();
  expect(group.values(at('counters'))).toEqual(['3']);
});

test('disk and entries follow the live data after mass deletes, counters too', () => {
  const group = new Group(2, { logTtlMs: 2000 });
  const [a, b] = group.hosts;
  const keys = Array.from({ length: 1000 }, (_, n) => `key${n}`);
  group.write(a, ...keys.flatMap((key) => [assign(key, 'x'.repeat(100)), increment(1, key)]));
  group.run(6000);
  expect(b.replica.status().entries).toBe(2000);
  expect(b.volume.sizeBytes).toBeGreaterThan(100_000);
  group.write(
    b,
    ...keys.flatMap((key) => [remove(at('registers', key)), remove(at('counters', key))]),
  );
  group.run(8000);
  for (const host of group.hosts) {
    expect(host.replica.status().entries).toBe(0);
    expect(host.volume.sizeBytes).toBeLessThan(200);
  }
});
