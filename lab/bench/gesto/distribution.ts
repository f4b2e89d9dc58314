export type Distribution = Record<'p10' | 'p50' | 'p90' | 'p99' | 'max', number>;

export function distributionOf(samples: readonly number[]): Distribution | undefined {
  if (samples.length === 0) return undefined;
  const sorted = Float64Array.from(samples).sort();
  const at = (share: number): number =>
    Number(sorted[Math.floor(share * (sorted.length - 1))]?.toFixed(2));
  return { p10: at(0.1), p50: at(0.5), p90: at(0.9), p99: at(0.99), max: at(1) };
}
