import { Histogram, Registry } from 'prom-client';
import { expect, it } from 'vitest';
import { Distribution, Instruments } from './instruments.ts';

const sortedLines = async (registry: Registry) =>
  (await registry.metrics())
    .replace(/\{(le="[^"]*"),(.*)\}/g, '{$2,$1}')
    .split('\n')
    .sort();

it("renders a histogram as prom-client's own would be", async () => {
  const [ours, theirs] = [new Registry(), new Registry()];
  const buckets = [0.5, 1, 2];
  const distribution = new Distribution(buckets);
  new Instruments(ours).histogram('seconds', 'Time.', () => [[{ by: 'a"b' }, distribution]]);
  const described = { name: 'causeway_seconds', help: 'Time.', labelNames: ['by'] };
  const histogram = new Histogram({ ...described, buckets, registers: [theirs] });
  for (const value of [0, 0.5, 0.75, 2, 2.5, 100]) {
    distribution.observe(value);
    histogram.observe({ by: 'a"b' }, value);
  }
  expect(await sortedLines(ours)).toEqual(await sortedLines(theirs));
});

it('reads a counter anew at each scrape', async () => {
  const registry = new Registry();
  let count = 0;
  new Instruments(registry).counter('things_total', 'Things.', () => count);
  for (count of [0, 3, 3, 5]) {
    expect(await registry.metrics()).toContain(`\ncauseway_things_total ${count}\n`);
  }
});
