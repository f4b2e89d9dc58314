import { expect, test } from 'vitest';
import { Group, increment } from './group.testkit.ts';

/** Notes the amount of each increment, and each reset. */
function watch(host, afterId?, more = true) {
  const watcher = { seen: [], id: afterId, handle: undefined };
  watcher.handle = host.replica.watch(afterId, {
    started: (id) => (watcher.id = id),
    reset: () => watcher.seen.push('reset'),
    change({ id, writes }) {
      watcher.id = id ?? watcher.id;
      watcher.seen.push(...writes.map((write) => write.amount));
      return more;
    },
  });
  return watcher;
}

test('shows changes in causal order, and resumes at another replica', () => {
  const group = new Group(3);
  const first = watch(group.hosts[0]);
  let token;
  for (let n = 1; n <= 9; n++) {
    ({ token } = group.ask(group.hosts[n % 3], [increment(n)], { token }));
    if (n !== 6) continue;
    group.settle();
    first.handle.close();
  }
  const second = watch(group.hosts[2], first.id);
  group.run(3000);
  expect([first.seen, second.seen]).toEqual([
    [1, 2, 3, 4, 5, 6],
    [7, 8, 9],
  ]);
});

test('pauses for a slow reader, and resets one that the log has left behind', () => {
  const group = new Group(1, { logTtlMs: 1000 });
  const [a] = group.hosts;
  const slow = watch(a, undefined, false);
  for (const n of [1, 2, 3]) group.write(a, increment(n));
  expect(slow.seen).toEqual([1]);
  slow.handle.resume();
  expect(slow.seen).toEqual([1, 2]);
  group.run(5000);
  const late = watch(a, slow.id);
  group.write(a, increment(4));
  expect(late.seen).toEqual(['reset', 4]);
});

test('repeats nothing when a retired origin writes again', () => {
  const group = new Group(1);
  const [a] = group.hosts;
  group.write(a, increment(1));
  // A namesake's first write retires the origin, as the leader does with idle ones.
  const namesake = group.join({ name: a.name });
  group.settle();
  group.write(namesake, increment(2));
  group.settle();
  const before = watch(a);
  group.write(a, increment(3));
  const early = watch(namesake);
  group.run(1);
  early.handle.close();
  group.settle();
  const resumed = watch(namesake, early.id);
  group.run(1000);
  expect([before.seen, resumed.seen]).toEqual([[3], [3]]);
});

test('repeats nothing at a replica that lags behind the id', () => {
  const group = new Group(2);
  const [a, b] = group.hosts;
  group.write(a, increment(1));
  group.settle();
  group.partition(b);
  a.kill(false);
  a.start();
  const first = watch(a);
  group.write(a, increment(2));
  const resumed = watch(b, first.id);
  group.write(a, increment(3));
  group.partition();
  group.run(30_000);
  expect(resumed.seen).toEqual([3]);
});
