import { expect, test } from 'vitest';
import { parseReplicaGroup } from './manifest.ts';
import { replicasAbove, treeOf } from './multicast-tree.ts';
import { manifest } from './verdicts.testkit.ts';

const regions = [
  { name: 'a' },
  { name: 'b', buckets: ['x'], weight: 3 },
  { name: 'c', parent: 'b' },
];
const specOf = (more) =>
  parseReplicaGroup(manifest({ protocol: 'causal-multicast', regions, ...more })).spec;

test("a region is a heap, which hangs from its parent region's replica 0", () => {
  const tree = treeOf('g', specOf({ replicas: 8, multicast: { fanOut: 2 } }));
  const places = Object.fromEntries(tree.map((it) => [it.name, [it.ancestors.join(), it.buckets]]));
  expect(places).toMatchObject({
    'g-a-0': ['', undefined],
    'g-a-1': ['g-a-0', undefined],
    'g-b-0': ['g-a-0', ['x']],
    'g-b-2': ['g-b-0,g-a-0', ['x']],
    'g-b-3': ['g-b-1,g-b-0,g-a-0', ['x']],
    'g-c-0': ['g-b-0,g-a-0', undefined],
  });
});

test.each([1, 2, 4, 16])('with a fan-out of %i, growing adds one leaf at a time', (fanOut) => {
  const treeAt = (replicas) => treeOf('g', specOf({ replicas, multicast: { fanOut } }));
  for (let size = 2; size <= 64; size++) {
    const [before, after] = [treeAt(size - 1), treeAt(size)];
    const [parent, ...above] = after.pop().ancestors;
    expect(after).toEqual(before);
    expect(before.find(({ name }) => name === parent).ancestors).toEqual(above);
  }
});

test('a region that has left the spec hangs from the root', () => {
  expect(replicasAbove('g', specOf({}), 'gone')).toEqual(['g-a-0']);
});

test('a refusal names the region whose parent is missing', () => {
  expect(() => specOf({ regions: [{ name: 'a' }, { name: 'b', parent: 'z' }] })).toThrow(
    'before that region (b names z)',
  );
});
