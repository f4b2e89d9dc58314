/** The figures of thesis chapter 5, from a real group's history and counters. */
import { distribution, type Distribution } from '../sim/measurements.ts';
import { isJump, type History } from './history.ts';
import { COUNTED, type Census, type Counts, type Growth } from './samples.ts';
import { Writes, type Write } from './writes.ts';

/** One second of the scenario. */
export interface Second extends Counts {
  /** The mean for the writes that were made in it, if there were any. */
  latencyMs: number | null;
  readyReplicas: number;
  meanLogBytes: number;
}

export interface Figures {
  readonly operations: number;
  /** From a write's first showing to its last, among the replicas that were watched by then. */
  readonly latencyMs: Distribution;
  /** All that replicas wrote to their peers, control traffic and state included. */
  readonly bytes: number;
  /** Each write's values, once for each of those receivers. */
  readonly idealBytes: number;
  readonly duplicates: number;
  readonly synchronisations: number;
  /** From a disturbance to the last change of a branch or end of a sync. The worst case. */
  readonly stabilisationSeconds: number;
  readonly timeline: Second[];
}

/** Times count from the scenario's start. */
export interface Observations {
  readonly history: History;
  readonly growths: readonly Growth[];
  readonly censuses: readonly Census[];
  readonly disturbedAtMs: readonly number[];
}

interface Spread {
  latencyMs: number;
  receivers: number;
}

export function figuresOf(observations: Observations): Figures {
  const { history, growths, disturbedAtMs } = observations;
  const spreads = [...spreadsOf(history)].filter(([{ first }]) => first.atMs >= 0);
  const timeline = timelineOf(observations, spreads);
  const total = (key: keyof Counts): number =>
    Math.round(timeline.reduce((sum, second) => sum + second[key], 0));
  return {
    operations: spreads.length,
    latencyMs: distribution(spreads.map(([, { latencyMs }]) => latencyMs)),
    bytes: total('bytes'),
    idealBytes: spreads.reduce(
      (sum, [{ first }, it]) => sum + first.payloadBytes * it.receivers,
      0,
    ),
    duplicates: total('duplicates'),
    synchronisations: total('synchronisations'),
    stabilisationSeconds: Math.round(stabilisationMs(growths, disturbedAtMs) / 100) / 10,
    timeline,
  };
}

function spreadsOf(history: History): Map<Write, Spread> {
  const writes = new Writes(history);
  const spreads = new Map(
    writes.byAuthor.flat().map((write) => [write, { latencyMs: 0, receivers: 0 }]),
  );
  history.runs.forEach(({ entries }, receiver) => {
    const shown = new Map<number, number>();
    const watchedFromMs = entries[0]?.atMs ?? Infinity;
    const show = (author: number, last: number, atMs: number): void => {
      for (const write of writes.byAuthor[author]?.slice(shown.get(author) ?? 0, last) ?? []) {
        const spread = spreads.get(write);
        shown.set(author, write.rank);
        if (!spread || author === receiver || write.first.atMs < watchedFromMs) continue;
        spread.receivers++;
        spread.latencyMs = Math.max(spread.latencyMs, atMs - write.first.atMs);
      }
    };
    for (const entry of entries) {
      const write = isJump(entry) ? undefined : writes.find(entry);
      if (write) show(write.author, write.rank, entry.atMs);
      if (isJump(entry)) for (const rank of writes.ranksOf(entry.shows)) show(...rank, entry.atMs);
    }
  });
  return spreads;
}

function timelineOf(observations: Observations, spreads: [Write, Spread][]): Second[] {
  const { history, growths, censuses } = observations;
  const latencies = Array.from(
    { length: Math.ceil(history.durationMs / 1000) },
    (): number[] => [],
  );
  for (const [{ first }, { latencyMs }] of spreads) {
    latencies[Math.floor(first.atMs / 1000)]?.push(latencyMs);
  }
  const timeline = latencies.map((own, index): Second => {
    const census = censuses.findLast(({ atMs }) => atMs < (index + 1) * 1000);
    return {
      ...(Object.fromEntries(COUNTED.map((key) => [key, 0])) as Counts),
      latencyMs: own.length > 0 ? distribution(own).mean : null,
      readyReplicas: census?.readyReplicas ?? 0,
      meanLogBytes: Math.round(census?.meanLogBytes ?? 0),
    };
  });
  // Readings do not fall on whole seconds, so each growth is shared among those that it spans.
  for (const growth of growths) {
    const { fromMs, toMs } = growth;
    for (let index = Math.floor(fromMs / 1000); index * 1000 < toMs; index++) {
      const second = timeline[index];
      if (!second) continue;
      const overlapMs = Math.min(toMs, (index + 1) * 1000) - Math.max(fromMs, index * 1000);
      for (const key of COUNTED) second[key] += (growth[key] * overlapMs) / (toMs - fromMs);
    }
  }
  for (const second of timeline) {
    for (const key of COUNTED) second[key] = Math.round(second[key] * 1000) / 1000;
  }
  return timeline;
}

function stabilisationMs(growths: readonly Growth[], disturbedAtMs: readonly number[]): number {
  return growths
    .filter(({ treeChanges, synchronisations }) => treeChanges + synchronisations > 0)
    .map(({ toMs }) => toMs - (disturbedAtMs.findLast((atMs) => atMs <= toMs) ?? toMs))
    .reduce((worst, ms) => Math.max(worst, ms), 0);
}
