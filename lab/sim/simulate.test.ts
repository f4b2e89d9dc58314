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
