import { expect, test } from 'vitest';
import { measureBypass, measureSize } from './evaluation.ts';

test("metadata grows with δ but not with the group, and a clique's grows with the group", () => {
  const bytes = (replicas, delta) => measureSize(replicas, delta, 1).metadataBytes;
  const [small, large] = [21, 85].map((replicas) => bytes(replicas, 1));
  expect(bytes(21, 0).mean).toBeLessThan(small.mean);
  expect(large.max).toBeLessThan(1.25 * small.max);
  expect(bytes(85, undefined).mean).toBeGreaterThan(3 * bytes(21, undefined).mean);
});

test('writes go around a dead replica once its silence is noticed', () => {
  const { waited, pauseMs, latencyMs } = measureBypass(1, false, [1]);
  expect(waited).toBe(0);
  expect(pauseMs).toBeGreaterThan(500);
  expect(pauseMs).toBeLessThan(2000);
  expect(latencyMs.around).toBeGreaterThan(latencyMs.clique);
});
