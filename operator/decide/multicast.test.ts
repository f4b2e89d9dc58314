import { expect, test } from 'vitest';
import { podTemplate } from '../build/pod-template.ts';
import { desiredObjects } from './objects.ts';
import { findTreeProblems, misassignedReplicas } from './multicast.ts';
import { nameOf } from './observed.ts';
import { groupWith, observe, running } from './observed.testkit.ts';
import { podsToRestart } from './rollout.ts';
import { planScaling, regionSizes } from './scaling.ts';
import { conditionOf, groupStatus } from './status.ts';

const a = { name: 'a' };
const b = { name: 'b', buckets: ['x'] };
const c = { name: 'c', parent: 'b', buckets: ['x', 'y'] };
const tree = (more) =>
  groupWith({ protocol: 'causal-multicast', replicas: 3, regions: [a, b, c], ...more });
const SIZES = running({ a: 1, b: 1, c: 1 });
const NAMES = ['g-a-0', 'g-b-0', 'g-c-0'];
const argumentsIn = (template) => template.spec.containers[0].args;

/** Reports from a sound tree, but for what `changes` says by name. */
function factsWith(changes = {}, observed = observe(tree(), SIZES)) {
  const reports = [a, b, c].map(({ buckets }, at) => {
    const { rooted = true, stranded = false, ...more } = changes[NAMES[at]] ?? {};
    const links = NAMES.map((name) => ({ name }));
    return [
      NAMES[at],
      { name: NAMES[at], links, buckets, multicast: { rooted, stranded }, ...more },
    ];
  });
  return { observed, scaling: planScaling(observed), reports: new Map(reports) };
}
const readiness = (facts) => conditionOf(groupStatus(facts, {}, new Date()), 'Ready');

test('a pod is told its ancestors up to the root, and no seed', () => {
  const flags = (region) =>
    argumentsIn(podTemplate(tree(), region, '')).filter((it) => /^--(par|join)/.test(it));
  expect(flags('a')).toEqual([]);
  expect(flags('c')).toEqual([
    '--parent=g-b-0.g-peers.ns.svc:7000',
    '--parent=g-a-0.g-peers.ns.svc:7000',
    '--partial',
  ]);
});

test('size, buckets and regions on other branches are no part of the pod template', () => {
  const regions = [a, { name: 'd' }, { ...b, buckets: ['z'] }, { ...c, buckets: ['z'] }];
  expect(podTemplate(tree({ replicas: 40, regions }), 'c', '')).toEqual(
    podTemplate(tree(), 'c', ''),
  );
});

test('a partial region that has left the spec can still restart, in order to drain', () => {
  const observed = { ...observe(tree(), SIZES), group: tree({ replicas: 1, regions: [a] }) };
  const sizes = regionSizes(planScaling(observed), new Set());
  const set = desiredObjects(observed, sizes, '').find(
    (it) => it.kind === 'StatefulSet' && nameOf(it) === 'g-c',
  );
  expect(set.spec.replicas).toBe(1);
  expect(argumentsIn(set.spec.template)).toEqual(
    expect.arrayContaining(['--partial', '--parent=g-a-0.g-peers.ns.svc:7000']),
  );
});

test('on the way to zero, all writes are gathered at the root', () => {
  const { staying, leaving } = planScaling(observe(tree({ replicas: 0 }), SIZES));
  expect([staying, leaving]).toEqual([['g-a-0'], ['g-b-0', 'g-c-0']]);
});

test('pods restart from the top of the new tree, each once those before it are back', () => {
  const swapped = tree({ regions: [a, { ...c, parent: 'a' }, { ...b, parent: 'c' }] });
  const next = (outdated, changes) => {
    const states = Object.fromEntries(outdated.map((name) => [name, { outdated: true }]));
    const { observed, scaling, reports } = factsWith(changes, observe(swapped, SIZES, states));
    return podsToRestart(observed, scaling, reports).map(nameOf);
  };
  expect(next(NAMES)).toEqual(['g-a-0']);
  expect(next(['g-b-0', 'g-c-0'])).toEqual(['g-c-0']);
  expect(next(['g-b-0'], { 'g-c-0': { rooted: false } })).toEqual([]);
  expect(next(['g-b-0'], { 'g-b-0': { rooted: false } })).toEqual(['g-b-0']);
});

test('a group is Ready once each replica is rooted and serves its buckets', () => {
  expect(readiness(factsWith())).toMatchObject({ status: 'True' });
  expect(readiness(factsWith({ 'g-c-0': { rooted: false } }))).toMatchObject({
    status: 'False',
    message: 'Waiting for g-c-0 to reach the root.',
  });
  const forking = factsWith({ 'g-c-0': { buckets: ['x'] } });
  expect(readiness(forking)).toMatchObject({ status: 'False', reason: 'Forking' });
  expect(misassignedReplicas(forking)).toEqual([{ pod: 'g-c-0', buckets: ['x', 'y'] }]);
});

test('stranded writes and a lost way to the root are problems, which name the root', () => {
  expect(findTreeProblems(factsWith())).toEqual([]);
  const facts = factsWith({ 'g-b-0': { rooted: false }, 'g-c-0': { stranded: true } });
  expect(findTreeProblems(facts)).toMatchObject([
    { reason: 'WritesStranded', message: expect.stringMatching(/g-c-0.*salvage at g-a-0/) },
    { reason: 'RootUnreachable', message: expect.stringMatching(/^g-b-0 .* g-a-0/) },
  ]);
});
