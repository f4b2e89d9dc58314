/** The scenarios of Santos's §6, on the tree of its figure 4: B is between A, C and D. */
import { describe, expect, test } from 'vitest';
import { put } from './group.testkit.ts';
import { statusOf, Tree, valueAt } from './multicast.testkit.ts';

/** The paper's tree has no root, so each scenario runs with A, with B, and with neither as one. */
function figure4(root, delta = 1) {
  const tree = new Tree(delta);
  const top = root === 'neither' ? tree.grow('top') : undefined;
  const A = root === 'A' ? tree.grow('A') : undefined;
  const B = root === 'B' ? tree.grow('B') : tree.grow('B', A ?? top, 'b');
  const hosts = { A: A ?? tree.grow('A', B, 'xyz'), B };
  const [C, D] = [tree.grow('C', B, 'xy'), tree.grow('D', B, 'xyz')];
  tree.rest();
  return { tree, ...hosts, C, D };
}

describe.each(['A', 'B', 'neither'])('with %s as the root', (root) => {
  test('§6.1: A steps over an unreachable B to reach D', () => {
    const { tree, A, B, D } = figure4(root);
    tree.partition(B);
    tree.write(A, put('x', 'm1'));
    expect(tree.timeUntil(D, 'x', 'm1')).toBeLessThan(1500);
    tree.heal();
  });

  test('§6.1: D gets m1, which B failed to forward, before m2', () => {
    const { tree, A, B, D } = figure4(root);
    const delivered = tree.deliveries(D);
    tree.cut([B, D]);
    tree.write(A, put('x', 'm1'));
    tree.run(50);
    B.kill(true);
    tree.write(A, put('y', 'm2'));
    tree.run(2000);
    expect(delivered).toEqual(['m1', 'm2']);
  });

  test('§6.1: D delivers m1 once, although it comes through B and again around B', () => {
    const { tree, A, B, D } = figure4(root);
    const delivered = tree.deliveries(D);
    tree.write(A, put('x', 'm1'));
    tree.timeUntil(D, 'x', 'm1');
    B.kill(false);
    tree.write(A, put('x', 'm2'));
    tree.run(2000);
    expect(delivered).toEqual(['m1', 'm2']);
  });

  test('§6.1: one message takes two paths, to C and to D, and the next only one', () => {
    const { tree, A, C, D } = figure4(root);
    const [atC, atD] = [tree.deliveries(C), tree.deliveries(D)];
    for (const [bucket, value] of ['x1', 'z2', 'y3']) tree.write(A, put(bucket, value));
    tree.settle();
    expect([atC.join(''), atD.join('')]).toEqual(['13', '123']);
  });

  test('§6.2: B forwards m1 only to C and dies; D holds back m2 of C until it has m1', () => {
    const { tree, A, B, C, D } = figure4(root);
    const delivered = tree.deliveries(D);
    tree.cut([B, D]);
    tree.write(A, put('z', 'm0'));
    tree.write(A, put('x', 'm1'));
    tree.timeUntil(C, 'x', 'm1');
    B.kill(true);
    tree.write(C, put('y', 'm2'));
    tree.run(2000);
    expect(delivered).toEqual(['m0', 'm1', 'm2']);
    B.start();
    tree.heal();
  });
});

describe('§6.2: with the author of m1 out of reach', () => {
  /** B is the root and dies, having sent what A wrote to C alone. D hears nothing from A. */
  function afterLoss(...writes) {
    const { tree, A, B, C, D } = figure4('B');
    const delivered = tree.deliveries(D);
    tree.cut([B, D], [A, D]);
    for (const write of writes) tree.write(A, write);
    tree.timeUntil(C, 'x', 'm1');
    B.kill(true);
    tree.write(C, put('y', 'm2'));
    tree.run(5000);
    return { tree, B, delivered };
  }

  test('the path counters show that only m1 is missing, and D asks C for it', () => {
    expect(afterLoss(put('x', 'm1')).delivered).toEqual(['m1', 'm2']);
  });

  test('they show a gap that C cannot fill, and D waits until it hears from A', () => {
    const { tree, B, delivered } = afterLoss(put('z', 'm0'), put('x', 'm1'));
    expect(delivered).toEqual([]);
    tree.cut([B, tree.hosts[3]]);
    tree.run(10_000);
    expect(delivered).toEqual(['m0', 'm1', 'm2']);
  });

  test('they show that a write of the dead replica was never meant for D', () => {
    const tree = new Tree(1);
    const B = tree.grow('B');
    const [C, D] = [tree.grow('C', B, 'xy'), tree.grow('D', B, 'y')];
    tree.rest();
    tree.write(B, put('x', 'm1'));
    tree.timeUntil(C, 'x', 'm1');
    B.kill(false);
    tree.write(C, put('y', 'm2'));
    expect(tree.timeUntil(D, 'y', 'm2')).toBeLessThan(200);
  });

  test("a parent gets a dead child's last write from the grandchild", () => {
    const { tree, A, B, D } = figure4('A');
    B.setBuckets(['x']);
    tree.rest();
    const delivered = tree.deliveries(A);
    tree.cut([B, A]);
    tree.write(B, put('x', 'm1'));
    tree.timeUntil(D, 'x', 'm1');
    B.kill(true);
    tree.write(D, put('y', 'm2'));
    tree.run(2000);
    expect(delivered).toEqual(['m1', 'm2']);
  });
});

describe('§6.3', () => {
  test('a replica joins under a forwarder with a new bucket, while the others go on', () => {
    const { tree, A, C, D } = figure4('A');
    const enrolments = tree.count('attaching');
    tree.write(A, put('new', 1));
    const E = tree.addUnder(C, 'E', { region: 'E', index: 9 }, { delta: 1, buckets: ['new'] });
    E.start();
    for (let value = 0; value < 30; value++) {
      tree.write(C, put('x', value));
      expect(tree.timeUntil(D, 'x', value)).toBeLessThan(15);
      tree.run(100);
    }
    tree.rest();
    tree.write(A, put('new', 2));
    expect(tree.timeUntil(E, 'new', 2)).toBeLessThan(20);
    expect(enrolments()).toBeLessThanOrEqual(2);
  });

  test('the children of a replica that leaves go to its parent at once, even with δ = 0', () => {
    const { tree, B, C, D } = figure4('A', 0);
    tree.write(B, put('b', 'last'));
    let drained;
    B.replica.drain(['A'], (held) => (drained = held));
    tree.run(100);
    B.replica.stop();
    tree.run(1);
    B.kill(false);
    tree.write(C, put('x', 1));
    expect([drained, valueAt(tree.hosts[0], 'b')]).toEqual([true, 'last']);
    expect(tree.timeUntil(D, 'x', 1)).toBeLessThan(300);
    expect(statusOf(C)).toMatchObject({ upstream: 'A', bypassed: 1 });
  });
});
