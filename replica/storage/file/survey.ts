/**
 * Works out the longest valid history that a directory holds. It only reads: what must change is
 * returned as repairs, so a refused directory is untouched and a full disk can still be read.
 */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { TEMPORARY_SUFFIX } from './durable.ts';
import { MANIFEST_NAME, readManifest } from './manifest.ts';
import { asideFolder, remove, type Repair, salvage, setAside } from './repairs.ts';
import { type Scan, scanSegment } from './scan.ts';
import { type Segment, segmentStart } from './segment.ts';
import { readSnapshot, SNAPSHOT_NAME } from './snapshot.ts';

export interface Survey {
  readonly snapshotPosition: number | null;
  /** Consecutive. If there are any, they reach the snapshot's position or run through it. */
  readonly segments: Segment[];
  readonly damage: string[];
  /** Ordered so that, after a crash between two, the next survey finds no longer a history. */
  readonly repairs: Repair[];
}

export async function survey(place: { directory: string; group: string }): Promise<Survey> {
  const { directory, group } = place;
  const names = (await readdir(directory)).sort();
  const manifest = await readManifest(directory, group);
  const promised = typeof manifest === 'string' ? { snapshotPosition: null, end: 0 } : manifest;
  const snapshot = await readSnapshot(place);
  const scans = await scanSegments(place, names, promised.end);

  const snapshotFault = judgeSnapshot(snapshot, promised.snapshotPosition);
  const snapshotPosition = !snapshotFault && typeof snapshot === 'number' ? snapshot : null;
  const covered = snapshotPosition ?? 0;
  // A snapshot may hold merged state that no record does, so no log is valid without its snapshot.
  const segments = snapshotFault ? [] : historyThrough(covered, scans);

  const folder = asideFolder(directory);
  const damage = snapshotFault ? [] : findGaps(directory, scans, covered, promised.end);
  const repairs = names.filter(isTemporary).flatMap((name) => remove(join(directory, name)));
  const putAside = (path: string, fault: string): void => {
    damage.push(`${path} ${fault}; set aside in ${folder}`);
    repairs.push(...setAside(path, folder));
  };
  for (const scan of scans.toReversed()) {
    const kept = segments.find((segment) => segment.path === scan.path);
    if (kept && scan.damaged) {
      const range = `records ${kept.start} to ${kept.end - 1}`;
      damage.push(`${scan.path} is damaged; kept ${range}, and set the file aside in ${folder}`);
      repairs.push(...salvage(kept, group, folder));
    } else if (scan.damaged) putAside(scan.path, 'is damaged');
    else if (kept) continue;
    else if (scan.start < covered) repairs.push(...remove(scan.path));
    else putAside(scan.path, 'cannot be replayed, because what came before it is lost');
  }

  const snapshotPath = join(directory, SNAPSHOT_NAME);
  if (snapshotFault === 'is missing') damage.unshift(`${snapshotPath} is missing`);
  else if (snapshotFault) putAside(snapshotPath, snapshotFault);
  const manifestPath = join(directory, MANIFEST_NAME);
  if (manifest === 'damaged') putAside(manifestPath, 'is damaged');
  else if (manifest === 'missing' && (scans.length > 0 || snapshot !== 'missing')) {
    damage.push(`${manifestPath} is missing, so other files may be`);
  }
  return { snapshotPosition, segments, damage, repairs };
}

async function scanSegments(
  { directory, group }: { directory: string; group: string },
  names: string[],
  promisedEnd: number,
): Promise<Scan[]> {
  const files = names.flatMap((name) => {
    const start = segmentStart(name);
    return start === undefined ? [] : [{ path: join(directory, name), start }];
  });
  const scans = [];
  for (const [i, file] of files.entries()) {
    scans.push(await scanSegment({ ...file, limit: files[i + 1]?.start }, group, promisedEnd));
  }
  return scans;
}

function judgeSnapshot(
  found: number | 'missing' | 'damaged',
  promised: number | null,
): 'is damaged' | 'is missing' | 'is older than the last one saved' | undefined {
  if (found === 'damaged') return 'is damaged';
  if (promised === null) return undefined;
  if (found === 'missing') return 'is missing';
  return found < promised ? 'is older than the last one saved' : undefined;
}

/** The unbroken stretch of the log that touches `position`. */
function historyThrough(position: number, scans: Scan[]): Segment[] {
  let stretch: Segment[] = [];
  for (const run of scans.flatMap((scan) => scan.runs)) {
    const last = stretch.at(-1);
    if (last?.end === run.start && last.path !== run.path) stretch.push(run);
    else if (run.start <= position) stretch = [run];
    else break;
  }
  return (stretch.at(-1)?.end ?? 0) >= position ? stretch : [];
}

/** Records that no file accounts for. The oldest that a snapshot covers were rightly discarded. */
function findGaps(
  directory: string,
  scans: Scan[],
  covered: number,
  promisedEnd: number,
): string[] {
  const gaps = scans
    .filter((scan) => !scan.damaged)
    .map((scan) => ({ from: scan.runs[0]?.end ?? scan.start, to: scan.limit ?? promisedEnd }));
  return [{ from: covered, to: scans[0]?.start ?? promisedEnd }, ...gaps]
    .filter(({ from, to }) => from < to)
    .map(({ from, to }) => `records ${from} to ${to - 1} are missing from ${directory}`);
}

function isTemporary(name: string): boolean {
  if (!name.endsWith(TEMPORARY_SUFFIX)) return false;
  const target = name.slice(0, -TEMPORARY_SUFFIX.length);
  return [MANIFEST_NAME, SNAPSHOT_NAME].includes(target) || segmentStart(target) !== undefined;
}
