import { expect, test, vi } from 'vitest';
import { parseReplicaGroup } from '../../crds/manifest.ts';
import { API_VERSION, KIND } from '../../crds/schema.ts';
import { PROTOCOLS } from '../../replica/core/settings.ts';
import { SCENARIOS } from '../scenarios.ts';
import { runChaos } from './chaos.ts';
import { faultsOf } from './faults.ts';
import { Group } from './group.testkit.ts';
import { simulate } from './simulate.ts';

vi.setConfig({ testTimeout: 180_000 });

const group = parseReplicaGroup({
  apiVersion: API_VERSION,
  kind: KIND,
  metadata: { name: 'sim' },
  spec: { replicas: 10, latency: { grid: {} } },
});
const run = (scenario, seed) => simulate({ group, scenario, seed, durationMs: 10_000 });

test.each(SCENARIOS)('%s converges without a violation', (scenario) => {
  const result = run(scenario, 1);
  expect(result).toMatchObject({ firstViolations: [], violations: 0, converged: true });
  expect(result.operations).toBeGreaterThan(70);
  expect(result.latencyMs.p50).toBeGreaterThan(10);
  expect(result.bytes).toBeGreaterThan(result.idealBytes);
});

test.each(SCENARIOS)('%s converges on a multicast tree with partial regions', (scenario) => {
  const regions = [{ name: 'a' }, { name: 'b', buckets: ['x'] }, { name: 'c', buckets: ['y'] }];
  const spec = { ...group.spec, replicas: 9, protocol: 'causal-multicast', regions };
  const tree = parseReplicaGroup({ ...group, spec });
  const result = simulate({ group: tree, scenario, seed: 1, durationMs: 10_000, warmUpMs: 5000 });
  expect(result).toMatchObject({ firstViolations: [], converged: true, stranded: [] });
  expect(result.operations).toBeGreaterThan(60);
  if (scenario !== 'stable') return;
  // A write is for the two others of its region, and a partial replica's for the full three too.
  expect(result.idealBytes).toBe((30 * 2 + 60 * 5) * 1024);
  expect(result.metadataBytesPerOperation).toBeGreaterThan(20);
  expect(result.metadataBytesPerOperation).toBeLessThan(200);
});

test('the output depends on the seed and nothing else', () => {
  const [first, again, other] = [7, 7, 8].map((seed) => ({ ...run('churn', seed), seed: 0 }));
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
  expect(runChaos(7, 'eco-sync-tree')).toEqual(runChaos(7, 'eco-sync-tree'));
});

test.each(PROTOCOLS)('%s comes through every kind of fault', (protocol) => {
  const world = new Group(1);
  const unseen = new Set(Object.keys(faultsOf(world, world.dice)));
  // With collection off, state is sent only after rare faults.
  let merged = protocol === 'sync-tree';
  for (let seed = 1; seed <= 8 || (seed <= 40 && (unseen.size > 0 || !merged)); seed++) {
    const replay = `causeway sim --scenario faults --protocol ${protocol} --seed ${seed}`;
    let result;
    expect(() => (result = runChaos(seed, protocol)), replay).not.toThrow();
    expect(result, replay).toMatchObject({ violations: [], converged: true });
    expect(result.served, replay).toBeGreaterThan(0);
    for (const fault of Object.keys(result.faults)) unseen.delete(fault);
    merged ||= result.merges > 0;
  }
  expect([[...unseen], merged]).toEqual([[], true]);
});
