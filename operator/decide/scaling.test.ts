import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ABANDON_ANNOTATION } from '../build/names.ts';
import { obsoleteObjects } from './objects.ts';
import { nameOf, type Observed } from './observed.ts';
import { groupWith, observe, running, type PodState } from './observed.testkit.ts';
import { planScaling, regionSizes } from './scaling.ts';
import { groupStatus } from './status.ts';

const sizesAfter = (observed: Observed, ...drained: string[]) =>
  regionSizes(planScaling(observed), new Set(drained)).map(({ size }) => size);
const statusOf = (observed: Observed) =>
  groupStatus({ observed, scaling: planScaling(observed), reports: new Map() }, {}, new Date());
const deleting = { storage: { retention: { whenScaled: 'Delete' } } };

test('a set shrinks only past replicas that have handed over', () => {
  const observed = observe(groupWith({ replicas: 2 }), running({ a: 3, b: 1 }));
  expect(planScaling(observed).leaving).toEqual(['g-a-1', 'g-a-2']);
  expect(sizesAfter(observed)).toEqual([3, 1]);
  expect(sizesAfter(observed, 'g-a-1')).toEqual([3, 1]);
  expect(sizesAfter(observed, 'g-a-2')).toEqual([2, 1]);
  expect(sizesAfter(observed, 'g-a-1', 'g-a-2')).toEqual([1, 1]);
});

test('a replica that never started leaves freely, but one that once ran does not', () => {
  const after = (holders: number[]) =>
    sizesAfter(
      observe(groupWith({ replicas: 1 }), [{ region: 'a', size: 2, holders }], {
        'g-a-1': { state: 'pending' },
      }),
    );
  expect(after([0])).toEqual([1, 0]);
  expect(after([0, 1])).toEqual([2, 0]);
});

test('a holder whose set was shrunk by hand is started again to hand over', () => {
  const shrunk = [{ region: 'a', size: 1, holders: [0, 1] }];
  expect(sizesAfter(observe(groupWith({ replicas: 1 }), shrunk))).toEqual([2, 0]);
});

test.each([
  ['a smaller size', { replicas: 1 }],
  ['a removed region', { replicas: 1, regions: [{ name: 'a' }] }],
])('holders whose sets were deleted are started again to hand over, after %s', (_, spec) => {
  const status = statusOf(observe(groupWith({ replicas: 3 }), running({ a: 2, b: 1 })));
  expect(sizesAfter(observe({ ...groupWith(spec), status }, []))).toEqual([2, 1]);
});

test('the status forgets a region once that has handed over and gone', () => {
  const group = groupWith({ replicas: 1, regions: [{ name: 'a' }] });
  const a = { region: 'a', size: 1, holders: [0] };
  group.status = statusOf(observe(group, running({ a: 1, b: 1 })));
  group.status = statusOf(observe(group, [a, { region: 'b', size: 0, holders: [] }]));
  expect(statusOf(observe(group, [a])).regions).toMatchObject([{ name: 'a', holders: [0] }]);
});

test('an abandoned replica goes without handing over', () => {
  const group = groupWith({ replicas: 1 }, { [ABANDON_ANNOTATION]: 'g-a-0, g-b-0' });
  expect(sizesAfter(observe(group, running({ a: 2, b: 1 })))).toEqual([2, 0]);
});

test('at zero, the volume that holds everything is kept, even in a region that was removed', () => {
  const group = groupWith({ replicas: 0, regions: [{ name: 'c' }], ...deleting });
  const parked = [{ region: 'a', size: 0, holders: [0] }];
  const { claims } = observe(group, running({ a: 2 }));
  const observed = { ...observe(group, parked), claims };
  const sizes = regionSizes(planScaling(observed), new Set());
  expect(obsoleteObjects(observed, sizes).map(nameOf)).toEqual(['data-g-a-1']);
});

test('volumes of an earlier group are not deleted before they have handed over', () => {
  const group = groupWith({ replicas: 1, ...deleting });
  const { claims } = observe(group, running({ a: 3 }));
  expect(sizesAfter({ ...observe(group, []), claims })).toEqual([3, 0]);
});

const anyStep = fc.record({
  replicas: fc.nat(5),
  regions: fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
  passes: fc.array(
    fc.record({
      down: fc.subarray(['g-a-0', 'g-a-1', 'g-b-0', 'g-b-1', 'g-c-0', 'g-c-2']),
      choice: fc.nat(),
      deleted: fc.subarray(['a', 'b', 'c'], { maxLength: 1 }),
    }),
    { maxLength: 4 },
  ),
});

test('no order of edits, outages and deleted sets loses a write', () => {
  const property = fc.property(fc.array(anyStep, { minLength: 1, maxLength: 8 }), (steps) => {
    // Replicas never replicate here, except by handing over: the worst case.
    const volumes = new Map<string, number[]>();
    let written = 0;
    let sizes = running({});
    let status;
    const pass = (spec: object, down: string[], choice: number) => {
      const states = Object.fromEntries(
        down.map((name) => [name, { state: 'pending' } as PodState]),
      );
      const observed = observe({ ...groupWith(spec), status }, sizes, states);
      const up = observed.pods.map(nameOf).filter((name) => !down.includes(name));
      for (const name of up) volumes.set(name, [...(volumes.get(name) ?? []), written++]);
      const scaling = planScaling(observed);
      const heir = scaling.heirs[choice % scaling.heirs.length];
      const drained = scaling.leaving.filter((name) => heir && up.includes(name));
      for (const name of drained) volumes.get(heir!)!.push(...volumes.get(name)!.splice(0));
      sizes = regionSizes(scaling, new Set(drained));
      const unstarted = { ...observe(observed.group, sizes), pods: [] };
      status = statusOf(unstarted);
    };
    for (const { replicas, regions, passes } of steps) {
      const spec = { replicas, regions: regions.map((name) => ({ name })) };
      for (const { down, choice, deleted } of passes) {
        sizes = sizes.filter(({ region }) => !deleted.includes(region));
        pass(spec, down, choice);
      }
    }
    for (let round = 0; round < 3; round++) pass({ replicas: 1 }, [], 0);
    expect(sizes.filter(({ size }) => size > 0)).toEqual([{ region: 'a', size: 1, holders: [0] }]);
    expect(volumes.get('g-a-0')).toHaveLength(written);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
