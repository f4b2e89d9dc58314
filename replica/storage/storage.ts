/** The contract of a storage driver: the core's `Disk`, with promises, recovery and a lock. */
import type { Disk, Done, RecoverySink } from '../core/ports.ts';

export interface Recovered {
  /** The position of the next record to append. */
  readonly end: number;
  /** One line for each damaged part that was set aside. If there is any, data may be missing. */
  readonly damage: string[];
}

/** Methods that `Disk` also has keep its contract. */
export interface Storage {
  /**
   * Called once, first. The sink gets only what has passed its checksum: a whole snapshot or none,
   * then an unbroken run of records that continues it (from 0 if there is no snapshot).
   */
  recover(sink: RecoverySink): Promise<Recovered>;
  append(position: number, records: readonly Buffer[]): Promise<void>;
  read(position: number, maxBytes: number): Promise<Buffer[]>;
  saveSnapshot(position: number, chunks: Iterable<Buffer>): Promise<void>;
  discardBefore(position: number): Promise<void>;
  close(): Promise<void>;
}

export function asDisk(storage: Storage): Disk {
  return {
    append: (position, records, done) => report(storage.append(position, records), done),
    read: (position, maxBytes, done) => report(storage.read(position, maxBytes), done),
    saveSnapshot: (position, chunks, done) => report(storage.saveSnapshot(position, chunks), done),
    discardBefore: (position, done) => report(storage.discardBefore(position), done),
  };
}

function report<T>(work: Promise<T>, done: Done<T>): void {
  work.then(done, (cause: unknown) => {
    done(cause instanceof Error ? cause : new Error(String(cause)));
  });
}
