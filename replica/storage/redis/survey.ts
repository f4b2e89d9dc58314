/** Works out the longest valid history that a replica's keys hold, and sets the rest aside. */
import type { Lease, Promised } from './lease.ts';
import { COMMAND_BYTES, readEntries } from './log.ts';
import { SETTLE } from './scripts.ts';
import { readSnapshot } from './snapshot.ts';

export interface History {
  readonly snapshotPosition: number | null;
  readonly generation: number;
  /** The log's records. With none, both are the position of the snapshot. */
  readonly start: number;
  readonly end: number;
  readonly damage: string[];
}

interface Stretch {
  readonly start: number;
  end: number;
}

export async function settleHistory(lease: Lease, promised: Promised): Promise<History> {
  const snapshot = await readSnapshot(lease);
  const snapshotPosition = typeof snapshot === 'number' ? snapshot : null;
  const snapshotLost =
    snapshot === 'damaged' || (snapshot === 'missing' && promised.generation > 0);
  const covered = snapshotPosition ?? 0;
  const { stretches, hasBadFrame } = await scanLog(lease);

  // A snapshot may hold merged state that no record does, so no log is valid without its snapshot.
  const usable = snapshotLost ? [] : stretches;
  const kept = usable.find(({ start, end }) => start <= covered && covered <= end);
  const { start, end } = kept ?? { start: covered, end: covered };
  const logDamaged =
    hasBadFrame ||
    stretches.length > 1 ||
    stretches.some((stretch) => stretch !== kept && (snapshotLost || stretch.end > covered));

  const asideKeys = [lease.asideKey('log'), lease.asideKey('snapshot')];
  const faults = [
    snapshot === 'damaged' && `the snapshot is damaged; set aside as ${asideKeys[1]}`,
    snapshot === 'missing' && snapshotLost && 'the snapshot is missing',
    logDamaged && `the log cannot be replayed in full; set aside as ${asideKeys[0]}`,
    end < promised.end && `records ${end} to ${promised.end - 1} are missing`,
    !promised.known &&
      (snapshot !== 'missing' || stretches.length > 0) &&
      'the meta key is missing, so other keys may be',
  ];
  const generation = snapshotPosition === null ? 0 : Math.max(promised.generation, 1);
  const flags = [logDamaged, snapshot === 'damaged'].map(Number);
  await lease.run(SETTLE, [...flags, start, end, covered, generation], asideKeys);
  const damage = faults.flatMap((fault) => (fault ? `${lease.subject}: ${fault}` : []));
  return { snapshotPosition, generation, start, end, damage };
}

async function scanLog(lease: Lease): Promise<{ stretches: Stretch[]; hasBadFrame: boolean }> {
  const stretches: Stretch[] = [];
  let hasBadFrame = false;
  for (let after = 0; ;) {
    const entries = await readEntries(lease, after, COMMAND_BYTES);
    if (entries.length === 0) return { stretches, hasBadFrame };
    for (const { end, frame } of entries) {
      const last = stretches.at(-1);
      if (!frame) hasBadFrame = true;
      else if (last?.end === frame.position) last.end = end;
      else stretches.push({ start: frame.position, end });
      after = end;
    }
  }
}
