/** The counters that the replicas keep of themselves, read again and again from `/metrics`. */
import type { Report } from '../groups/survey.ts';

const COUNTERS = {
  bytes: 'causeway_peer_sent_bytes_total',
  duplicates: 'causeway_duplicate_operations_total',
  synchronisations: 'causeway_sync_duration_seconds_count',
  synchronisingSeconds: 'causeway_sync_duration_seconds_sum',
  treeChanges: 'causeway_branch_changes_total',
} as const;

export type Counts = Record<keyof typeof COUNTERS, number>;
export const COUNTED = Object.keys(COUNTERS) as (keyof Counts)[];

/** What one replica counted between two readings. */
export interface Growth extends Counts {
  readonly fromMs: number;
  readonly toMs: number;
}

export interface Census {
  readonly atMs: number;
  readonly readyReplicas: number;
  readonly meanLogBytes: number;
}

export class Samples {
  readonly growths: Growth[] = [];
  readonly censuses: Census[] = [];
  readonly #latest = new Map<string, { atMs: number; counts: Counts }>();

  async take(reports: readonly Report[]): Promise<void> {
    const statuses = reports.flatMap(({ status }) => (status && !status.buckets ? status : []));
    const logBytes = statuses.reduce((sum, { log }) => sum + log.sizeBytes, 0);
    const sinceMs = this.censuses.at(-1)?.atMs;
    this.censuses.push({
      atMs: performance.now(),
      readyReplicas: statuses.filter(({ ready }) => ready).length,
      meanLogBytes: logBytes / Math.max(1, statuses.length),
    });
    await Promise.allSettled(reports.map((report) => this.#scrape(report, sinceMs)));
  }

  /** A run that is new since `sinceMs` has counted from zero. */
  async #scrape({ status, endpoint }: Report, sinceMs: number | undefined): Promise<void> {
    if (!status || typeof endpoint === 'string') return;
    const counts = countsIn(await endpoint.text('/metrics'));
    const toMs = performance.now();
    const before = this.#latest.get(status.origin);
    this.#latest.set(status.origin, { atMs: toMs, counts });
    const fromMs = before?.atMs ?? sinceMs;
    if (fromMs === undefined) return;
    const growth = { ...counts, fromMs, toMs };
    for (const key of COUNTED) growth[key] = Math.max(0, counts[key] - (before?.counts[key] ?? 0));
    this.growths.push(growth);
  }
}

/** Each counter, summed over its labels. */
function countsIn(exposition: string): Counts {
  const sums = new Map<string, number>();
  for (const [, name = '', value] of exposition.matchAll(/^(causeway_\w+)(?:\{.*\})? (\S+)$/gm)) {
    sums.set(name, (sums.get(name) ?? 0) + Number(value));
  }
  return Object.fromEntries(COUNTED.map((key) => [key, sums.get(COUNTERS[key]) ?? 0])) as Counts;
}
