import { expect, test } from 'vitest';
import { podTemplate } from '../build/pod-template.ts';
import { nameOf, type Observed } from './observed.ts';
import { groupWith, observe, running, type PodState } from './observed.testkit.ts';
import { podsToRestart } from './rollout.ts';
import { planScaling } from './scaling.ts';

const old = { outdated: true };
const cluster = (states: Record<string, PodState>, replicas = 3) =>
  observe(groupWith({ replicas }), running({ a: 2, b: 1 }), states);
const restarts = (observed: Observed) =>
  podsToRestart(observed, planScaling(observed), new Map()).map(nameOf);

test('one pod restarts at a time, over all regions', () => {
  expect(restarts(cluster({ 'g-a-0': old, 'g-a-1': old, 'g-b-0': old }))).toEqual(['g-b-0']);
});

test('a new pod that is not ready halts the rollout', () => {
  expect(restarts(cluster({ 'g-a-0': old, 'g-b-0': { state: 'pending' } }))).toEqual([]);
});

test('a broken pod is replaced once its template is reverted', () => {
  const states = { 'g-a-0': old, 'g-b-0': { ...old, state: 'pending' } } as const;
  expect(restarts(cluster(states))).toEqual(['g-b-0']);
});

test('a draining replica is left to finish, unless it cannot run', () => {
  expect(restarts(cluster({ 'g-a-1': { ...old, state: 'running' } }, 2))).toEqual([]);
  expect(restarts(cluster({ 'g-a-1': { ...old, state: 'pending' } }, 2))).toEqual(['g-a-1']);
});

test('nothing restarts until every set knows its latest revision', () => {
  const observed = cluster({ 'g-a-0': old });
  observed.sets[1]!.metadata.generation = 2;
  expect(restarts(observed)).toEqual([]);
});

test('size, regions, volume size and workload are no part of the pod template', () => {
  const template = (spec: object) => podTemplate(groupWith(spec), 'a', 'image');
  const regions = [{ name: 'c' }, { name: 'a', weight: 3 }];
  expect(template({ replicas: 9, regions, storage: { size: '9Gi' }, workload: {} })).toEqual(
    template({}),
  );
});
