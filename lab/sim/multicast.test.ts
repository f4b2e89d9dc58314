import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newOperation } from '../../replica/core/crdt/operation.ts';
import { Recovery } from '../../replica/core/state/recovery.ts';
import { Link } from '../../replica/core/wire/link.ts';
import { runChaos } from './chaos.ts';
import { get, put } from './group.testkit.ts';
import { statusOf, Tree, valueAt } from './multicast.testkit.ts';

/** A root, a line of forwarders, and two leaves of `x` under the last of them. */
function line(delta, forwarders, tuning) {
  const tree = new Tree(delta, tuning);
  const root = tree.grow('root');
  const between = [];
  while (between.length < forwarders)
    between.push(tree.grow(`f${between.length}`, between.at(-1) ?? root, 'f'));
  const [left, right] = ['left', 'right'].map((name) =>
    tree.grow(name, between.at(-1) ?? root, 'x'),
  );
  tree.rest();
  return { tree, root, between, left, right };
}

function diskOf({ volume }) {
  const parts = [];
  volume.recover({ snapshotChunk: (it) => parts.push(it), record: (_, it) => parts.push(it) });
  return Buffer.concat(parts).toString('latin1');
}

describe('routing', () => {
  test("a bucket's operations go only towards those who hold it", () => {
    const { tree, root, left, right } = line(1, 1);
    const other = tree.grow('other', root, 'y');
    tree.rest();
    const [atOther, atRight] = [other, right].map((host) => tree.received(host, 'multicast'));
    for (let count = 0; count < 50; count++) tree.write(left, put('x', '.'.repeat(1000)));
    tree.settle();
    expect(atRight()).toBeGreaterThan(50_000);
    expect(atOther()).toBeLessThan(200);
  });

  test('a forwarder keeps nothing on its disk, and in memory only for a while', () => {
    const { tree, between, left, right } = line(1, 1);
    tree.write(left, put('x', 'secret'));
    tree.settle();
    expect([diskOf(right), diskOf(between[0])].map((it) => it.includes('secret'))).toEqual([
      true,
      false,
    ]);
    expect(statusOf(between[0]).bufferedBytes).toBeGreaterThan(0);
    tree.run(20_000);
    expect(statusOf(between[0]).bufferedBytes).toBe(0);
  });

  test('of a batch over two buckets, a leaf is sent only its own part', () => {
    const { tree, root, left } = line(1, 0);
    const bytes = tree.received(left, 'multicast');
    tree.write(root, put('x', 1), put('y', '.'.repeat(5000)));
    tree.settle();
    expect([valueAt(left, 'x'), bytes() < 500]).toEqual([1, true]);
  });

  test('a request for a bucket that is not held names nearby holders, then the root', () => {
    const { tree, between, left } = line(1, 1);
    const { kind, holders } = tree.ask(between[0], [get('x')]);
    expect([kind, ...holders.map(({ url }) => url)]).toEqual(['not-held', 'left', 'right', 'root']);
    expect(tree.ask(left, [get('x'), put('q', 1)]).holders).toEqual([
      { name: 'root', url: 'root' },
    ]);
  });

  test('a watch at a leaf shows its own buckets, and resumes at another', () => {
    const { tree, root, left, right } = line(1, 1);
    const watch = (host, id) => {
      const events = [];
      const change = (it) => events.push(it) > 0;
      host.replica.watch(id, { started() {}, change, reset: () => events.push('reset') });
      return events;
    };
    const atLeft = watch(left);
    for (const value of [1, 2]) tree.write(root, put('y', 0), put('x', value));
    tree.settle();
    const atRight = watch(right, atLeft[0].id);
    tree.run(100);
    expect(atLeft.map(({ writes }) => writes)).toEqual([[put('x', 1)], [put('x', 2)]]);
    expect(atRight.map(({ writes }) => writes)).toEqual([[put('x', 2)]]);
  });

  test('a root has no heir to wait for when it stops, unless a neighbour holds everything', () => {
    const { tree, root, left } = line(1, 0);
    expect([root, left].map((host) => statusOf(host).heirs)).toEqual([0, 1]);
    tree.grow('spare', root);
    tree.rest();
    expect(statusOf(root).heirs).toBe(1);
  });

  test('an idle group writes nothing', () => {
    const { tree, left } = line(1, 1);
    tree.write(left, put('x', 1));
    tree.run(20_000);
    const syncs = tree.count('log-synced');
    tree.run(60_000);
    expect(syncs()).toBe(0);
  });

  test('a replica that is given only its parent learns the rest of its ancestors', () => {
    const { tree, root, between, left } = line(1, 2);
    const late = tree.addUnder(
      between[1],
      'late',
      { region: '', index: 9 },
      { delta: 1, buckets: ['x'] },
    );
    const { multicast } = late.settings;
    late.settings = {
      ...late.settings,
      multicast: { ...multicast, ancestors: multicast.ancestors.slice(0, 1) },
    };
    late.start();
    tree.rest();
    between[1].kill(false);
    tree.write(root, put('x', 1));
    expect([late, left].map((host) => tree.timeUntil(host, 'x', 1) < 100)).toEqual([true, true]);
  });
});

describe('stepping over', () => {
  test.each([1, 2, 3])('δ = %i dead replicas in a row take no repair', (delta) => {
    const { tree, root, between, left, right } = line(delta, delta);
    for (const host of between) host.kill(false);
    tree.write(left, put('x', 1));
    expect(tree.timeUntil(right, 'x', 1)).toBeLessThan(50);
    expect([valueAt(root, 'x'), statusOf(left).bypassed]).toEqual([1, delta]);
  });

  test.each([0, 1, 2, 3])('one more than δ = %i waits for the repair, and resumes', (delta) => {
    const { tree, root, between, left } = line(delta, delta + 1);
    for (const host of between) host.kill(false);
    tree.write(left, put('x', 1));
    const waitedMs = tree.timeUntil(root, 'x', 1, 20_000);
    expect(waitedMs).toBeGreaterThan(9000);
    expect(waitedMs).toBeLessThan(12_000);
    for (const host of between) host.start();
    tree.rest();
  });

  test.each([0, 2])(
    'with δ = %i, a write that died between two replicas comes from below',
    (delta) => {
      const { tree, root, between, left } = line(delta, 2);
      const [upper, lower] = between;
      lower.setBuckets(['x']);
      tree.grow('other', lower, 'y');
      tree.rest();
      // The leaves are never sent this one, but the dying replica's write does not depend on it.
      tree.write(root, put('y', 0));
      tree.run(50);
      tree.cut([lower, upper]);
      tree.write(lower, put('x', 1, 'last'));
      tree.run(20);
      for (const host of between) host.kill(true);
      tree.write(left, put('x', 2));
      expect(tree.timeUntil(root, 'x', 2, 30_000)).toBeLessThan(delta > 0 ? 2000 : 25_000);
      expect(valueAt(root, 'x', 'last')).toBe(1);
    },
  );

  test('leaves go on for as long as the root is down, and then need no state', () => {
    const { tree, root, left, right } = line(1, 0);
    root.kill(true);
    const merges = tree.count('merged');
    for (let value = 0; value < 40; value++) {
      const [from, to] = value % 2 ? [left, right] : [right, left];
      tree.write(from, put('x', value));
      expect(tree.timeUntil(to, 'x', value)).toBeLessThan(value ? 10 : 1500);
      tree.run(3000);
    }
    root.start();
    tree.rest();
    expect([valueAt(root, 'x'), merges()]).toEqual([39, 0]);
  });

  test('a replica that was stepped over recovers from the log, and forwards again', () => {
    const { tree, root, between, left } = line(1, 1);
    // Time for the root to collect operations that the forwarder was never sent.
    for (let value = 0; value < 15; value++) tree.run(tree.write(left, put('x', value)) && 10_000);
    const merges = tree.count('merged');
    between[0].kill(true);
    tree.write(root, put('f', 'missed'));
    tree.run(20_000);
    between[0].start();
    tree.rest();
    expect([valueAt(between[0], 'f'), statusOf(left).upstream, merges()]).toEqual([
      'missed',
      'f0',
      0,
    ]);
  });

  test('a replica that is cut off from the root alone goes through a neighbour', () => {
    const { tree, root, between, left } = line(1, 1);
    const [forwarder] = between;
    forwarder.setBuckets(['f', 'x']);
    tree.rest();
    tree.cut([forwarder, root], [root, forwarder]);
    tree.write(forwarder, put('f', 'only here'));
    tree.write(forwarder, put('x', 1));
    tree.timeUntil(left, 'x', 1);
    tree.write(left, put('x', 2));
    expect(tree.timeUntil(root, 'x', 2)).toBeLessThan(5000);
    tree.write(root, put('f', 'back'));
    expect(tree.timeUntil(forwarder, 'f', 'back')).toBeLessThan(50);
    tree.cut();
    tree.run(10_000);
    const detoured = tree.received(left, 'detour-data');
    tree.rest();
    expect(detoured()).toBe(0);
  });

  test('a new replica that cannot reach the root enrols through its parent', () => {
    const { tree, root, between } = line(1, 1);
    tree.write(root, put('x', 1));
    const late = tree.grow('late', between[0], 'x');
    tree.cut([late, root], [root, late]);
    expect(tree.timeUntil(late, 'x', 1)).toBeLessThan(3000);
  });

  test('a write that only a dead replica has holds up its dependents, until it is back', () => {
    const { tree, root, between, left } = line(1, 1);
    const [forwarder] = between;
    forwarder.setBuckets(['f', 'x']);
    tree.rest();
    tree.cut([forwarder, root]);
    tree.write(forwarder, put('f', 'only here'));
    tree.write(forwarder, put('x', 1));
    tree.timeUntil(left, 'x', 1);
    forwarder.kill(true);
    tree.write(left, put('x', 2));
    expect(tree.timeUntil(root, 'x', 2, 40_000)).toBe(Infinity);
    expect(statusOf(left).stranded).toBe(true);
    tree.cut();
    forwarder.start();
    tree.rest();
    expect([valueAt(root, 'f'), valueAt(root, 'x'), statusOf(left).stranded]).toEqual([
      'only here',
      2,
      false,
    ]);
  });
});

describe('tokens', () => {
  function branches() {
    const tree = new Tree(1);
    const root = tree.grow('root');
    const [onlyX, onlyY, both] = ['x', 'y', 'xy'].map((name) => tree.grow(name, root, name));
    tree.rest();
    return { tree, root, onlyX, onlyY, both };
  }

  test('carry causality between replicas that share no bucket', () => {
    const { tree, root, onlyX, onlyY, both } = branches();
    const delivered = tree.deliveries(both);
    tree.cut([onlyX, root]);
    const token = tree.write(onlyX, put('x', 'first'));
    let outcome;
    onlyY.execute({ steps: [put('y', 'second')], token }, undefined, (it) => (outcome = it));
    tree.run(500);
    expect(outcome).toBeUndefined();
    tree.cut();
    tree.run(1000);
    expect([outcome.ok, delivered]).toEqual([true, ['first', 'second']]);
  });

  test('are met while the root is down, even if they name its old writes', () => {
    const { tree, root, onlyX, onlyY } = branches();
    tree.write(root, put('x', 1));
    tree.run(60_000);
    root.kill(false);
    tree.write(onlyX, put('x', 2, 'other'));
    const { token } = tree.ask(onlyX, [get('x')]);
    expect(tree.ask(onlyY, [put('y', 1)], { token }).ok).toBe(true);
  });

  test('that name a write which was never made are refused, and harm nothing', () => {
    const { tree, onlyX, onlyY } = branches();
    const token = tree.write(onlyX, put('x', 1));
    expect(tree.ask(onlyY, [get('y')], { token: `${token.slice(0, -2)}zz` }).kind).toBe('behind');
    expect(tree.ask(onlyY, [get('y')], { token }).ok).toBe(true);
  });
});

describe('changing buckets', () => {
  test('brings the state of the new one, and then its writes', () => {
    const { tree, root, between, left } = line(1, 2);
    tree.write(root, put('y', 'old'));
    left.setBuckets(['x', 'y']);
    expect(tree.ask(left, [get('y')]).kind).toBe('not-held');
    tree.rest();
    expect(valueAt(left, 'y')).toBe('old');
    tree.write(root, put('y', 'new'));
    expect(tree.timeUntil(left, 'y', 'new')).toBeLessThan(20);
    expect(statusOf(between[0]).forwards).toEqual(['f', 'x', 'y']);
  });

  test('drops one only once the root has its writes, and then stops routing it', () => {
    const { tree, root, between } = line(1, 1);
    tree.partition(between[0]);
    tree.write(between[0], put('f', 'last'));
    between[0].setBuckets(['g']);
    tree.run(30_000);
    expect([tree.ask(between[0], [get('f')]).kind, valueAt(between[0], 'f')]).toEqual([
      'not-held',
      'last',
    ]);
    tree.heal();
    tree.run(70_000);
    expect([valueAt(root, 'f'), valueAt(between[0], 'f')]).toEqual(['last', undefined]);
    expect(statusOf(between[0]).forwards).toEqual(['g', 'x']);
  });
});

describe('lost logs and volumes', () => {
  test('after a blackout the logs alone bring the root what leaves wrote on top of each other', () => {
    const { tree, root, left, right } = line(1, 0);
    root.kill(true);
    for (const [value, host] of [left, right, left, right].entries()) {
      tree.write(host, put('x', value));
      tree.run(2000);
    }
    const merges = tree.count('merged');
    for (const host of [left, right]) host.kill(true);
    for (const host of tree.hosts) host.start();
    tree.rest();
    expect([valueAt(root, 'x'), merges()]).toEqual([3, 0]);
  });

  test('states that depend on each other are merged together, if the logs have overflowed', () => {
    const tree = new Tree(1, { maxLogBytes: 1000 });
    const root = tree.grow('root');
    const [left, right] = [tree.grow('left', root, 'xa'), tree.grow('right', root, 'xb')];
    tree.rest();
    root.kill(true);
    for (let value = 0; value < 100; value++) {
      const [host, own] = value % 2 ? [left, 'a'] : [right, 'b'];
      tree.write(host, put('x', value, `k${value}`), put(own, value, `k${value}`));
      tree.run(200);
    }
    let merges = 0;
    tree.observers.push((host, { type }) => void (host === root && type === 'merged' && merges++));
    for (const host of [left, right]) host.kill(true);
    for (const host of tree.hosts) host.start();
    tree.rest();
    expect([merges, root.replica.status().entries]).toEqual([1, 200]);
  });

  test('a long, tightly interleaved backlog goes as state, because a replay would be slow', () => {
    const { tree, root, left, right } = line(1, 0);
    root.kill(false);
    tree.run(1000);
    for (let value = 0; value < 1500; value++) {
      tree.write(value % 2 ? left : right, put('x', value));
      tree.run(6);
    }
    for (const host of [left, right]) host.kill(true);
    for (const host of tree.hosts) host.start();
    expect(tree.timeUntil(root, 'x', 1499, 20_000)).toBeLessThan(7000);
    tree.rest();
  });

  test('a root that has lost its volume is refilled by a full replica anywhere below', () => {
    const { tree, root, left } = line(1, 1);
    tree.grow('spare', left);
    tree.write(root, put('y', 'kept'));
    tree.rest();
    root.kill(true);
    root.replaceVolume();
    root.start();
    tree.write(left, put('x', 'meanwhile'));
    tree.rest();
    expect([valueAt(root, 'y'), valueAt(root, 'x')]).toEqual(['kept', 'meanwhile']);
  });

  test('with no such replica the others are stranded, and a salvage rebuilds the root from them', () => {
    const { tree, root, between, left, right } = line(1, 1);
    tree.write(between[0], put('f', 1));
    tree.write(left, put('x', 2));
    tree.rest();
    root.kill(true);
    root.replaceVolume();
    root.start();
    tree.write(right, put('x', 3));
    tree.run(40_000);
    expect([valueAt(root, 'x'), valueAt(left, 'x'), statusOf(left).stranded]).toEqual([
      undefined,
      3,
      true,
    ]);
    const answers = [];
    for (const host of [left, root]) host.replica.salvage((answer) => answers.push(answer));
    tree.rest();
    expect(answers).toMatchObject([{ kind: 'not-held' }, ['f0', 'left', 'right']]);
    expect([valueAt(root, 'f'), valueAt(root, 'x')]).toEqual([1, 3]);
  });

  test('a replica that missed that salvage keeps what only it has, and is not let back in', () => {
    const { tree, root, between, left, right } = line(1, 1);
    const [away] = between;
    tree.write(away, put('f', 'only here'));
    tree.write(left, put('x', 1));
    tree.rest();
    for (const host of [root, away, right]) host.kill(true);
    root.replaceVolume();
    root.start();
    const salvage = () => {
      tree.run(20_000);
      let merged;
      root.replica.salvage((names) => (merged = names));
      tree.run(20_000);
      return merged;
    };
    expect(salvage()).toEqual(['left']);
    root.kill(true);
    for (const host of [root, away, right]) host.start();
    expect(salvage()).not.toContain('f0');
    expect([valueAt(away, 'f'), statusOf(away).stranded]).toEqual(['only here', true]);
    tree.write(right, put('x', 2));
    expect(tree.timeUntil(left, 'x', 2)).toBeLessThan(50);
  });

  test('a volume opens only as the kind of replica that wrote it', () => {
    const { tree, root, left } = line(1, 0);
    tree.write(left, put('x', 1));
    tree.rest();
    const [full, partial] = [root.backUp(), left.backUp()];
    const recovery = new Recovery(0);
    partial.recover(recovery);
    expect(recovery.finish(partial.end, false).state.part.buckets).toEqual(['x']);
    for (const [host, volume, reason] of [
      [root, partial, 'the data has only some buckets, so a full replica cannot start on it'],
      [
        left,
        full,
        "the data is a full replica's, so a partial multicast replica cannot start on it",
      ],
    ]) {
      host.kill(false);
      host.replaceVolume(volume);
      expect(() => host.start()).toThrow(reason);
    }
  });
});

describe('a peer that names a write which its receiver has not made', () => {
  /** Alters the first message to `victim` for which `alter` gives another. */
  function tamper(victim, alter) {
    const { send } = Link.prototype;
    const spy = vi.spyOn(Link.prototype, 'send').mockImplementation(function (message) {
      const dot = { origin: victim.replica.origin, sequence: 1 };
      const altered = this.peer.origin === dot.origin && alter(message, dot);
      if (altered) spy.mockRestore();
      send.call(this, altered || message);
    });
    onTestFinished(() => spy.mockRestore());
    return () => expect(Link.prototype.send).toBe(send);
  }

  function expectExchange(tree, root, left) {
    tree.write(left, put('x', 2));
    expect(tree.timeUntil(root, 'x', 2)).toBeLessThan(5000);
    tree.write(root, put('x', 3));
    expect(tree.timeUntil(left, 'x', 3)).toBeLessThan(50);
  }

  test('in a frame costs a router, and no write', () => {
    const { tree, root, left } = line(1, 0);
    const expectTampered = tamper(left, ({ operation, ...frame }, dot) => {
      if (!operation?.effects.some(({ kind }) => kind === 'put')) return undefined;
      return { ...frame, operation: newOperation(dot, operation.time, operation.effects) };
    });
    const reasons = [];
    tree.observers.push((_, it) => it.type === 'operation-refused' && reasons.push(it.reason));
    tree.write(root, put('x', 1));
    expect(tree.timeUntil(left, 'x', 1)).toBeLessThan(5000);
    expectTampered();
    expect(reasons).toEqual([expect.stringContaining('out of order')]);
    expectExchange(tree, root, left);
  });

  test('as a marker costs an enrolment', () => {
    const { tree, root, left } = line(1, 0);
    left.kill(false);
    left.start();
    const expectTampered = tamper(
      left,
      (message, marker) => message.kind === 'enrolled' && { ...message, marker },
    );
    tree.run(3000);
    expectTampered();
    expectExchange(tree, root, left);
  });
});

/** The first four have δ from 0 to 3. */
test.each([4, 5, 6, 7])('survives the faults of seed %i', (seed) => {
  expect(runChaos(seed, 'causal-multicast')).toMatchObject({ violations: [], converged: true });
});
