/** What `spec.latency` means for the traffic from one replica to another. */
import { parseDurationMs } from './duration.ts';
import type { Latency } from './latency.ts';

export interface LinkShape {
  readonly delayMs: number;
  readonly jitterMs: number;
  readonly lossPercent: number;
  readonly bitsPerSecond: number | undefined;
  readonly cut: boolean;
}

export interface Site {
  readonly region: string;
  /** The replica's place in the order of `placeReplicas`, which is its place on the grid. */
  readonly index: number;
}

const RATE_UNITS: Record<string, number> = { k: 1e3, m: 1e6, g: 1e9 };

/** The shape of every link in a group of `size` replicas. */
export function linkShapes(
  latency: Latency | undefined,
  size: number,
): (from: Site, to: Site) => LinkShape {
  const ms = (duration: string | undefined): number => (duration ? parseDurationMs(duration) : 0);
  const clear = { delayMs: 0, jitterMs: 0, lossPercent: 0, bitsPerSecond: undefined, cut: false };
  const within: LinkShape = { ...clear, delayMs: ms(latency?.withinRegion) };
  const between = new Map<string, LinkShape>();
  for (const { between: ends, delay, jitter, loss, rate, cut } of latency?.links ?? []) {
    const lossPercent = loss ? parseFloat(loss) : 0;
    const bitsPerSecond = rate ? parseInt(rate) * (RATE_UNITS[rate.at(-4) ?? ''] ?? 1) : undefined;
    const shape = { delayMs: ms(delay), jitterMs: ms(jitter), lossPercent, bitsPerSecond, cut };
    between.set(ends.join(), shape).set(ends.toReversed().join(), shape);
  }
  const grid =
    latency?.grid && gridDelays(size, ms(latency.grid.minDelay), ms(latency.grid.maxDelay));
  return (from, to) => {
    const regional =
      from.region === to.region ? within : between.get(`${from.region},${to.region}`);
    const shape = regional ?? clear;
    return grid ? { ...shape, delayMs: grid(from.index, to.index) } : shape;
  };
}

/**
 * The grid of the ECO SYNC Tree thesis (§5.2): twice as wide as it is high, with Euclidean
 * distances scaled so that neighbours are `minMs` apart and opposite corners `maxMs`.
 */
function gridDelays(size: number, minMs: number, maxMs: number): (a: number, b: number) => number {
  const width = Math.max(1, Math.min(size, Math.ceil(Math.sqrt(2 * size))));
  const diagonal = Math.hypot(width - 1, Math.ceil(size / width) - 1);
  return (a, b) => {
    const distance = Math.hypot(
      (a % width) - (b % width),
      Math.floor(a / width) - Math.floor(b / width),
    );
    const share = diagonal > 1 ? (distance - 1) / (diagonal - 1) : 0;
    return minMs + (maxMs - minMs) * Math.min(1, Math.max(0, share));
  };
}
