import { expect, it } from 'vitest';
import { figuresOf } from './figures.ts';
import { historyOf } from './history.testkit.ts';

const NOTHING = {
  bytes: 0,
  duplicates: 0,
  synchronisations: 0,
  synchronisingSeconds: 0,
  treeChanges: 0,
};

it('times a write to its last receiver, by stream or by state, and leaves later joiners out', () => {
  const history = historyOf({
    a: '[] a1@100 a2@1100',
    b: '[] a1@130 a2@1120',
    c: '[] a1@150 [a2]@1400',
    joiner: '[a2]@1900',
  });
  const figures = figuresOf({ history, growths: [], censuses: [], disturbedAtMs: [] });
  expect(figures.timeline.map(({ latencyMs }) => latencyMs)).toEqual([50, 300]);
  expect(figures).toMatchObject({ operations: 2, latencyMs: { mean: 175 }, idealBytes: 400 });
});

it('shares what was counted among the seconds that it spans, and times the tree', () => {
  const growths = [
    { ...NOTHING, fromMs: -500, toMs: 1500, bytes: 400, treeChanges: 2 },
    { ...NOTHING, fromMs: 1500, toMs: 2000, bytes: 50 },
  ];
  const history = historyOf({ a: '[]' });
  const figures = figuresOf({ history, growths, censuses: [], disturbedAtMs: [300] });
  expect(figures.timeline.map(({ bytes }) => bytes)).toEqual([200, 150]);
  expect(figures).toMatchObject({ bytes: 350, stabilisationSeconds: 1.2 });
});
