import fc from 'fast-check';
import { expect, test } from 'vitest';
import { placeReplicas, replicasPerRegion } from './placement.ts';

const weighted = (weights: number[]) => weights.map((weight, at) => ({ name: `r${at}`, weight }));
const sizes = (replicas: number, weights: number[]) => [
  ...replicasPerRegion({ replicas, regions: weighted(weights) }).values(),
];
const anyWeights = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 });

test('equal regions take turns, the first one first', () => {
  const placed = placeReplicas('g', { replicas: 3, regions: weighted([1, 1]) });
  expect(placed.map(({ name }) => name)).toEqual(['g-r0-0', 'g-r1-0', 'g-r0-1']);
});

test('every region gets a replica before any gets two', () => {
  expect(sizes(1, [100, 1])).toEqual([1, 0]);
  expect(sizes(2, [100, 1])).toEqual([1, 1]);
});

test('shares are exact whenever they can be', () => {
  const property = fc.property(anyWeights, fc.nat(5), (weights, times) => {
    const total = times * weights.reduce((sum, weight) => sum + weight);
    expect(sizes(total, weights)).toEqual(weights.map((weight) => weight * times));
  });
  fc.assert(property, { seed: 1 });
});

test('scaling never moves a replica that stays', () => {
  const property = fc.property(anyWeights, fc.nat(60), fc.nat(60), (weights, few, more) => {
    const place = (replicas: number) =>
      placeReplicas('g', { replicas, regions: weighted(weights) });
    expect(place(few + more).slice(0, few)).toEqual(place(few));
  });
  fc.assert(property, { seed: 1 });
});
