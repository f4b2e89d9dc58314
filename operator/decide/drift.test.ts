import { expect, test } from 'vitest';
import { statefulSet } from '../build/workloads.ts';
import { covers, stamped } from './drift.ts';
import { groupWith } from './observed.testkit.ts';

test('a set that was just created needs no second write', () => {
  const [group, size] = [groupWith({}), { region: 'a', size: 0, holders: [] }];
  const stored = structuredClone(stamped(statefulSet(group, size, 'image', undefined)));
  const { metadata, spec } = stored.spec!.volumeClaimTemplates![0]!;
  // What the API server does to it.
  spec!.volumeMode = 'Filesystem';
  metadata!.labels = Object.fromEntries(Object.entries(metadata!.labels!).sort());
  expect(covers(stored, stamped(statefulSet(group, size, 'image', stored)))).toBe(true);
});
