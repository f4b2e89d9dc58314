/** Breaks the production core on purpose, to show that the checker notices. */
import { afterEach, expect, test, vi } from 'vitest';
import { Objects } from '../../replica/core/crdt/objects.ts';
import { Cursor } from '../../replica/core/log/cursor.ts';
import { InPath } from '../../replica/core/multicast/inpath.ts';
import { Merge } from '../../replica/core/state/merge.ts';
import { assign, Group, put } from './group.testkit.ts';
import { Tree } from './multicast.testkit.ts';

afterEach(() => vi.restoreAllMocks());

function violationsIn(group) {
  group.converge(20_000);
  return group.checker.violations.map(({ kind }) => kind);
}

/** The second write is its origin's first, so the kernel's own check for gaps cannot stop it. */
function graftBetweenTwoWrites() {
  const group = new Group(2);
  const [a, b] = group.hosts;
  group.write(a, assign('cause', 1));
  group.settle();
  group.join();
  group.run(10_000);
  group.write(b, assign('effect', 1));
  group.run(1000);
  return violationsIn(group);
}

test('without synchronisation on graft, the checker reports a causal violation', () => {
  expect(graftBetweenTwoWrites()).toEqual([]);
  vi.spyOn(Cursor, 'place').mockImplementation(
    (source, held, wake) => new Cursor(source, source.released, held, wake),
  );
  expect(graftBetweenTwoWrites()).toContain('causal-order');
});

function healLongPartition() {
  const group = new Group(2, { logTtlMs: 1000 });
  group.partition(group.hosts[0]);
  for (const host of group.hosts) group.write(host, assign(host.name, 1));
  group.run(10_000);
  group.partition();
  return violationsIn(group);
}

test('when state overwrites instead of merging, the checker reports the loss', () => {
  expect(healLongPartition()).toEqual([]);
  const { feed } = Merge.prototype;
  vi.spyOn(Merge.prototype, 'feed').mockImplementation(function (bytes, nowMs) {
    if (!this.header) this.result.objects = new Objects();
    feed.call(this, bytes, nowMs);
  });
  expect(healLongPartition().join()).toMatch(/wrong-value|divergence/);
});

/** The root dies, having passed a's writes to b and not to c. Then b writes to c. */
function bypassAfterLoss() {
  const tree = new Tree(1);
  const root = tree.grow('root');
  const [a, b, c] = ['xz', 'xy', 'yz'].map((letters) => tree.grow(letters, root, letters));
  tree.rest();
  tree.cut([root, c], [a, c]);
  tree.write(a, put('z', 'cause'));
  tree.write(a, put('x', 1));
  tree.timeUntil(b, 'x', 1);
  root.kill(true);
  tree.write(b, put('y', 'effect'));
  tree.run(3000);
  return tree.checker.violations.map(({ kind }) => kind);
}

test('without causal barriers, the checker reports a violation across a bypass', () => {
  expect(bypassAfterLoss()).toEqual([]);
  const { onFrame } = InPath.prototype;
  vi.spyOn(InPath.prototype, 'onFrame').mockImplementation(function (frame) {
    onFrame.call(this, { ...frame, barrier: false });
  });
  expect(bypassAfterLoss()).toContain('causal-order');
});
