import { expect, it } from 'vitest';
import { measureLatencies } from './latency.ts';
import { delayMs, SITES } from './setting.ts';

const OPTIONS = { durationMs: 600, seed: 1 };

it('has the delays of Table 5.1', () => {
  const between = (a, b) => delayMs(SITES.indexOf(a), SITES.indexOf(b));
  expect([
    between('lille', 'rennes'),
    between('sophia', 'lyon'),
    between('nancy', 'luxembourg'),
  ]).toEqual([13.6, 3.5, 1.2]);
});

it('has a baseline that replicates directly, and never makes a client wait', () => {
  const { visibilityMs, migrationRoundTrips } = measureLatencies('eventual', 'W2', OPTIONS);
  expect(migrationRoundTrips.max).toBe(1);
  // The longest link, and a few syncs.
  expect(visibilityMs.max).toBeGreaterThan(15.6);
  expect(visibilityMs.max).toBeLessThan(22);
});

it('measures Gesto the same from the same seed, and slower to show a write than the baseline', () => {
  const gesto = measureLatencies('gesto', 'W2', OPTIONS);
  expect(measureLatencies('gesto', 'W2', OPTIONS)).toEqual(gesto);
  expect(gesto.migrationRoundTrips.max).toBeGreaterThan(1);
  expect(gesto.visibilityMs.p50).toBeGreaterThan(
    measureLatencies('eventual', 'W2', OPTIONS).visibilityMs.p50,
  );
}, 60_000);
