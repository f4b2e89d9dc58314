import { expect, test } from 'vitest';
import { linkShapes } from './link-shape.ts';

const site = (region, index = 0) => ({ region, index });

test('a link shapes both directions, and only its own pair of regions', () => {
  const link = {
    between: ['a', 'b'],
    delay: '110ms',
    jitter: '5ms',
    loss: '0.5%',
    rate: '10mbit',
    cut: true,
  };
  const shape = linkShapes({ withinRegion: '2ms', links: [link] }, 3);
  const wanted = { delayMs: 110, jitterMs: 5, lossPercent: 0.5, bitsPerSecond: 1e7, cut: true };
  expect([shape(site('a'), site('b')), shape(site('b'), site('a'))]).toEqual([wanted, wanted]);
  expect(shape(site('a'), site('a'))).toMatchObject({ delayMs: 2, cut: false });
  expect(shape(site('a'), site('c'))).toMatchObject({ delayMs: 0, cut: false });
});

test('a grid runs from its least delay between neighbours to its most between corners', () => {
  const shape = linkShapes({ links: [], grid: { minDelay: '10ms', maxDelay: '100ms' } }, 50);
  const delayMs = (from, to) => shape(site('a', from), site('a', to)).delayMs;
  expect([delayMs(0, 1), delayMs(0, 10), delayMs(0, 49), delayMs(49, 0)]).toEqual([
    10, 10, 100, 100,
  ]);
});
