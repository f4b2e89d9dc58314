/** How long writes took to show at their other holders, from the replicas' own histograms. */
import type { Listening } from '../../local/replica-process.ts';

export interface Visibility {
  readonly meanMs: number;
  /** The share of the samples that is within each of `VISIBILITY_BOUNDS_MS`. */
  readonly withinMs: Readonly<Record<number, number>>;
}

/** By what follows the histogram's name, such as `sum`. */
export type Samples = ReadonlyMap<string, number>;

export const VISIBILITY_BOUNDS_MS = [5, 10, 25, 50, 100];

const SAMPLE = /^causeway_visibility_latency_seconds_(\S+) (\S+)$/gm;

/** Added up over the replicas. */
export async function scrapeVisibility(replicas: readonly Listening[]): Promise<Samples> {
  const samples = new Map<string, number>();
  for (const { url } of replicas) {
    const text = await (await fetch(`${url}/metrics`)).text();
    for (const [, name = '', value] of text.matchAll(SAMPLE))
      samples.set(name, (samples.get(name) ?? 0) + Number(value));
  }
  return samples;
}

export function visibilityBetween(before: Samples, after: Samples): Visibility {
  const grown = (name: string): number => (after.get(name) ?? NaN) - (before.get(name) ?? NaN);
  const share = (name: string): number => Number((grown(name) / grown('count')).toFixed(4));
  const within = VISIBILITY_BOUNDS_MS.map((ms) => [ms, share(`bucket{le="${ms / 1000}"}`)]);
  return {
    meanMs: Math.round(10_000 * share('sum')) / 10,
    withinMs: Object.fromEntries(within) as Visibility['withinMs'],
  };
}
