import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { ancestorsOfPod, checkingNames } from './ancestors.ts';

test("a pod's ancestors in its StatefulSet follow from its ordinal", () => {
  const of = (name) => ancestorsOfPod({ name, fanOut: 2, peerDomain: 'd', peerPort: 7 });
  expect(of('g-2-0')).toEqual([]);
  expect(of('g-2-6')).toEqual(['g-2-2.d:7', 'g-2-0.d:7']);
  expect(() => of('porto')).toThrow("needs a pod's name");
});

test.each([
  ['a-0.d:7', 'a-0', 0],
  ['a-0.d:7', 'a-1', 1],
  ['10.0.0.1:7', 'a-1', 0],
])('a dial to %s that %s answers is ended %i times', async (address, name, times) => {
  const [close, closed] = [vi.fn(), vi.fn()];
  const network = checkingNames({ dial: () => ({ close }) }, 'd');
  network.dial(address, { closed }).identified?.({ name });
  await nextTurn();
  expect([close.mock.calls.length, closed.mock.calls.length]).toEqual([times, times]);
});
