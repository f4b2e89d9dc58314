/** Storage in a directory: a segmented log, one snapshot and a manifest. See docs/storage.md. */
import { resolve } from 'node:path';
import type { RecoverySink } from '../../core/ports.ts';
import { reasonOf } from '../reason.ts';
import { replay } from '../replay.ts';
import type { Recovered, Storage } from '../storage.ts';
import { Turns } from '../turns.ts';
import { makeDirectory, syncDirectory, withFile } from './durable.ts';
import { lockDirectory, type Unlock } from './lock.ts';
import { Log } from './log.ts';
import { readManifest, writeManifest } from './manifest.ts';
import type { Repair } from './repairs.ts';
import { readSnapshot, writeSnapshot } from './snapshot.ts';
import { survey } from './survey.ts';

export interface FileStorageOptions {
  readonly directory: string;
  readonly group: string;
  readonly warn: (message: string) => void;
  /** A segment is finished once it is this large. */
  readonly segmentBytes?: number;
}

const SEGMENT_BYTES = 16 * 1024 * 1024;

export async function openFileStorage(options: FileStorageOptions): Promise<Storage> {
  const directory = resolve(options.directory);
  try {
    await makeDirectory(directory);
  } catch (cause) {
    throw new Error(`cannot use ${directory} as a data directory: ${reasonOf(cause)}`, { cause });
  }
  const unlock = await lockDirectory(directory, options.warn);
  try {
    await readManifest(directory, options.group);
  } catch (error) {
    await unlock();
    throw error;
  }
  const segmentBytes = options.segmentBytes ?? SEGMENT_BYTES;
  return new FileStorage({ ...options, directory, segmentBytes }, unlock);
}

class FileStorage implements Storage {
  private recovered: Log | undefined;
  private snapshotPosition: number | null = null;
  /** Left from recovery. Nothing else is written until they are done. */
  private repairs: Repair[] = [];
  private manifestLags = false;
  private readonly changes = new Turns();
  private readonly snapshots = new Turns();
  private readonly closing = new AbortController();
  private closed: Promise<void> | undefined;

  constructor(
    private readonly options: Required<FileStorageOptions>,
    private readonly unlock: Unlock,
  ) {}

  async recover(sink: RecoverySink): Promise<Recovered> {
    const { directory, warn } = this.options;
    const { snapshotPosition, segments, damage, repairs } = await survey(this.options);
    if (snapshotPosition !== null) {
      const position = await readSnapshot(this.options, (chunk) => sink.snapshotChunk(chunk));
      if (position !== snapshotPosition) throw new Error(`${directory} changed during recovery`);
    }
    for (const segment of segments) await replay(segment, segment.read.bind(segment), sink);

    const last = segments.at(-1);
    const log = new Log(this.options, segments, last?.end ?? snapshotPosition ?? 0);
    this.recovered = log;
    this.snapshotPosition = snapshotPosition;
    this.repairs = [
      ...repairs,
      // The last run may have been killed between a write and its sync.
      ...(last ? [() => withFile(last.path, 'r+', (file) => file.datasync())] : []),
      () => syncDirectory(directory),
      () => this.writeManifest(log),
    ];
    await this.changes
      .take(() => this.repair())
      .catch((error: unknown) => {
        warn(`${directory} can be read, but not written for now: ${reasonOf(error)}`);
      });
    return { end: log.end, damage };
  }

  append(position: number, records: readonly Buffer[]): Promise<void> {
    return this.change(async (log) => {
      if (position > log.end && position <= (this.snapshotPosition ?? 0)) {
        await log.restartAt(position);
      }
      if (position !== log.end) {
        throw new Error(`cannot append at ${position}: the log ends at ${log.end}`);
      }
      if (records.length === 0) return;
      const outcome = await log.append(records);
      if (outcome === 'rolled' || this.manifestLags) await this.tryManifest(log);
    });
  }

  async read(position: number, maxBytes: number): Promise<Buffer[]> {
    return this.log().read(position, maxBytes);
  }

  saveSnapshot(position: number, chunks: Iterable<Buffer>): Promise<void> {
    const begun = this.change(async (log) => log.rollAt(position));
    return this.snapshots.take(async () => {
      await begun;
      await writeSnapshot(this.options, position, chunks, this.closing.signal);
      this.snapshotPosition = position;
      await this.change((log) => this.tryManifest(log));
    });
  }

  discardBefore(position: number): Promise<void> {
    return this.change((log) => log.discardBefore(Math.min(position, this.snapshotPosition ?? 0)));
  }

  close(): Promise<void> {
    this.closing.abort(new Error('the storage is closed'));
    this.closed ??= this.snapshots.take(() =>
      this.changes.take(async () => {
        await this.recovered?.close();
        if (this.recovered && this.repairs.length === 0) await this.tryManifest(this.recovered);
        await this.unlock();
      }),
    );
    return this.closed;
  }

  private log(): Log {
    this.closing.signal.throwIfAborted();
    if (!this.recovered) throw new Error('the storage has not been recovered');
    return this.recovered;
  }

  private async change(step: (log: Log) => Promise<void>): Promise<void> {
    const log = this.log();
    await this.changes.take(async () => {
      if (this.repairs.length > 0) await this.repair();
      await step(log);
    });
  }

  private async repair(): Promise<void> {
    for (let repair; (repair = this.repairs[0]); this.repairs.shift()) await repair();
  }

  private writeManifest(log: Log): Promise<void> {
    const { directory, group } = this.options;
    const { snapshotPosition } = this;
    return writeManifest(directory, { group, snapshotPosition, end: log.end });
  }

  /** A manifest that lags is still true, so failing to write it fails nothing else. */
  private async tryManifest(log: Log): Promise<void> {
    const [outcome] = await Promise.allSettled([this.writeManifest(log)]);
    this.manifestLags = outcome.status === 'rejected';
  }
}
