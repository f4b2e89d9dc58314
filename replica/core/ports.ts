/**
 * Everything the core needs from the outside world. Drivers implement these over TCP, files and
 * timers; the simulator implements them in virtual time. No port calls back from inside the call
 * that was made to it.
 */
import type { Observer, Peer } from './events.ts';

export type { Peer };

export type Cancel = () => void;

/** A failure, or else the result. */
export type Done<T = void> = (result: T | Error) => void;

export interface Clock {
  /** Never goes backwards. For deadlines and ages. */
  nowMs(): number;
  /** Since 1970, and possibly wrong. Only ever breaks ties between concurrent writes. */
  wallMs(): number;
  after(delayMs: number, run: () => void): Cancel;
  /** Runs once the input that is already waiting has been handled, so that output is batched. */
  soon(run: () => void): void;
}

/** Uniform in [0, 1). Origins are drawn from it, so outside a simulation it must be strong. */
export type Random = () => number;

/** An ordered byte stream that may end at any moment. */
export interface Connection {
  /** Never blocks: the core's flow control bounds what is outstanding. */
  send(bytes: Buffer): void;
  /** Delivers what was sent, if it can, and ends the stream. No listener call follows. */
  close(): void;
  /** Says who is at the other end, once that is known. */
  identified?(peer: Peer): void;
}

export interface ConnectionListener {
  /** The core may keep the buffer, so the driver must not write to it again. */
  data(bytes: Buffer): void;
  closed(reason: string): void;
}

export interface Network {
  /** Bytes may be sent at once. A failure to connect is reported as `closed`. */
  dial(address: string, listener: ConnectionListener): Connection;
}

/** From `append`: the store no longer holds the log. The core saves a snapshot, then goes on. */
export class StorageLostError extends Error {
  override readonly name = 'StorageLostError';
}

/**
 * A log of opaque records, numbered from 0 without gaps, and one snapshot. At most one `append`,
 * one `saveSnapshot` and one `discardBefore` run at a time, beside any number of reads.
 */
export interface Disk {
  /**
   * Succeeds only once the records would survive a power cut. `position` is the end of the log.
   * After a failure the call is repeated with the same position and the same records, perhaps
   * followed by more; whatever the failed call left behind, each record is stored once.
   */
  append(position: number, records: readonly Buffer[], done: Done): void;
  /** At least one record from `position` on, and about `maxBytes` at most. */
  read(position: number, maxBytes: number, done: Done<Buffer[]>): void;
  /**
   * Atomically replaces the snapshot with one that covers all records before `position`. Chunks
   * are encoded as they are pulled, so the driver lets other work run between them.
   */
  saveSnapshot(position: number, chunks: Iterable<Buffer>, done: Done): void;
  /** Frees the records before `position`, which the snapshot covers, in whole segments. */
  discardBefore(position: number, done: Done): void;
}

/** Takes what a disk holds at start-up: the snapshot's chunks, then the log's records, in order. */
export interface RecoverySink {
  snapshotChunk(chunk: Buffer): void;
  /** Positions are consecutive, and the first is no later than the snapshot's. */
  record(position: number, record: Buffer): void;
}

/** What a cloudlet says of itself in its region's directory. */
export interface DirectoryEntry {
  readonly address: string;
  readonly url: string;
  readonly buckets: readonly string[];
}

/**
 * One region's Gesto broker. It may lose, repeat or delay anything: that costs time, never
 * consistency. Subjects are made of letters, digits and one dot.
 */
export interface Broker {
  readonly connected: boolean;
  /** The latest version of the directory that has been seen, by cloudlet name. */
  readonly directory: ReadonlyMap<string, DirectoryEntry>;
  /** In order, and without waiting. Dropped if the broker cannot be reached. */
  publish(subject: string, bytes: Buffer): void;
  /** Delivers what is published from about now on, in order, until cancelled. */
  subscribe(subjects: readonly string[], deliver: (bytes: Buffer) => void): Cancel;
  /** Keeps this replica's entry in the directory, or out of it. Repeating a call costs nothing. */
  register(entry: DirectoryEntry | undefined): void;
}

export interface Ports {
  readonly clock: Clock;
  readonly random: Random;
  readonly network: Network;
  readonly disk: Disk;
  readonly observe: Observer;
  /** Only in a region with Gesto. */
  readonly broker?: Broker | undefined;
}
