import { expect, test, vi } from 'vitest';
import { evaluate } from './evaluate.ts';
import { CONTENDERS, mean, Trials } from './trials.ts';

vi.setConfig({ testTimeout: 300_000 });

const trials = new Trials(2);
const base = {
  contender: CONTENDERS.causeway,
  scenario: 'stable',
  replicas: 40,
  rate: 0.2,
  payloadBytes: 1024,
  durationMs: 3000,
  warmUpMs: 5000,
};
const measure = (changes, figure, seeds) => {
  const results = trials.run({ ...base, ...changes }, seeds);
  for (const result of results) expect(result).toMatchObject({ violations: 0, converged: true });
  return mean(results, figure);
};
const latency = (result) => result.latencyMs.mean;

// In a group this small, flooding needs few hops, so the tree is allowed a fifth more.
test("the tree is about as quick as flooding, and far quicker than the thesis's", () => {
  const treeMs = measure({}, latency);
  expect(treeMs).toBeLessThan(1.2 * measure({ contender: CONTENDERS.flood }, latency));
  expect(treeMs).toBeLessThan(0.65 * measure({ contender: CONTENDERS.ecoSyncTree }, latency, 1));
});

test('at 200 writes a second in all, bytes are within 5% of the ideal', () => {
  const overhead = (result) => result.bytes / result.idealBytes;
  expect(measure({ rate: 5 }, overhead, 1)).toBeLessThan(1.05);
});

test('churn raises latency by less than half', () => {
  const churnMs = measure({ scenario: 'churn', durationMs: 30_000 }, latency, 1);
  expect(churnMs).toBeLessThan(1.5 * measure({}, latency, 1));
});

test.each(['mass-join', 'mass-failure'])('the tree is stable within 5 s of a %s', (scenario) => {
  const seconds = measure({ scenario, durationMs: 20_000 }, (r) => r.stabilisationSeconds, 1);
  expect(seconds).toBeGreaterThan(0);
  expect(seconds).toBeLessThan(5);
});

test('an idle replica sends less than 1 KB a second', () => {
  const sent = (result) => result.bytes / result.replicas / result.durationSeconds;
  expect(measure({ rate: 0, durationMs: 10_000 }, sent, 1)).toBeLessThan(1000);
});

test('a write enters each other region once', () => {
  expect(measure({ regions: 4 }, (result) => result.regionCrossingsPerOperation)).toBe(3);
});

test("every one of the papers' figures has data", () => {
  const options = { seeds: 1, sizes: [4], durationMs: 2000, parts: ['thesis', 'plumtree'] };
  const { report, failedRuns } = evaluate(new Trials(1), options);
  const plots = report.sections.flatMap((section) => section.plots ?? []);
  expect([failedRuns, plots.length]).toEqual([0, 39]);
  for (const { title, series } of plots) {
    const hasData = series.every(({ values }) => values.some(Number.isFinite));
    expect(hasData, title).toBe(true);
  }
});
