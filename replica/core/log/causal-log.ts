/**
 * Every operation that the replica has taken in, in an order that respects causality. Recent
 * records are also in memory. Appends are committed in groups: while the disk syncs one batch, the
 * next one gathers. A record that nothing waits for may be *deferred*, to share a later sync.
 */
import { MalformedError } from '../codec/bytes.ts';
import { decodeDot } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import { StorageLostError, type Done, type Ports } from '../ports.ts';
import type { LogIndex } from './log-index.ts';

const RETRY_MS = 1000;
const STALL_MS = 10_000;
const READ_BYTES = 256 * 1024;
const TAIL_BYTES = 1024 * 1024;
/** With more than this unsynced, peers get no more credit and clients are refused. */
const BACKLOG_BYTES = 32 * 1024 * 1024;
/** With more than this unsynced, nothing more is deferred. */
const DEFERRED_BYTES = 256 * 1024;
/** What a record costs in memory beside its bytes. */
const RECORD_OVERHEAD_BYTES = 160;

export interface LogRecord extends Dot {
  readonly bytes: Buffer;
}

/** A deferred record is synced with the next prompt one, or else by the second tick from now. */
export type Urgency = 'prompt' | 'deferred';

export interface LogListener {
  durable(): void;
  /** `failure` was set or cleared. */
  healthChanged(): void;
  /** The disk no longer holds part of the log, so only a new snapshot makes it whole. */
  needsSnapshot(): void;
}

export class CausalLog {
  /** Records before this position would survive a power cut. */
  durable: number;
  failure: Error | undefined;

  readonly index: LogIndex;
  readonly #ports: Ports;
  readonly #listener: LogListener;
  /** The last records up to `index.end`, among them all that are not durable. */
  #tail: LogRecord[] = [];
  #tailBytes = 0;
  #backlogBytes = 0;
  /** Records before this position are to be synced without delay. */
  #dueEnd = 0;
  #endAtLastTick = 0;
  #committing = false;
  #closed = false;
  #appendStartedAtMs: number | undefined;

  constructor(index: LogIndex, ports: Ports, listener: LogListener) {
    this.index = index;
    this.durable = index.end;
    this.#ports = ports;
    this.#listener = listener;
  }

  get congested(): boolean {
    return this.#backlogBytes > BACKLOG_BYTES;
  }

  append({ origin, sequence, bytes }: LogRecord, urgency: Urgency = 'prompt'): void {
    const record = { origin, sequence, bytes };
    this.#tail.push(record);
    this.#tailBytes += costOf(record);
    this.#backlogBytes += costOf(record);
    this.index.add(record, bytes.length, this.#ports.clock.nowMs());
    if (urgency === 'prompt' || this.#backlogBytes > DEFERRED_BYTES) this.flush();
  }

  /** Starts to sync whatever has been deferred. */
  flush(): void {
    this.#dueEnd = this.index.end;
    if (this.#committing || this.durable === this.#dueEnd) return;
    this.#committing = true;
    this.#ports.clock.soon(() => this.#commit());
  }

  /** The record at `position`, if it is still in memory. */
  recent(position: number): LogRecord | undefined {
    const offset = position - this.#tailStart;
    return offset < 0 ? undefined : this.#tail[offset];
  }

  /** Reads from the disk. What cannot be read counts as collected, so peers get state instead. */
  read(position: number, done: Done<LogRecord[]>): void {
    this.#ports.disk.read(position, READ_BYTES, (result) => {
      const records = result instanceof Error ? result : toRecords(result);
      if (records instanceof Error && position >= this.index.first) {
        this.#ports.observe({ type: 'storage-failed', during: 'read', error: records });
        this.#giveUp(position + 1);
      }
      done(records);
    });
  }

  /** Starts no append after this call, so that the driver may close the disk. */
  close(): void {
    if (!this.#committing && this.durable < this.index.end) this.#commit();
    this.#closed = true;
  }

  tick(): void {
    if (this.durable < this.#endAtLastTick) this.flush();
    this.#endAtLastTick = this.index.end;
    // A disk that hangs is as bad as one that fails.
    const waitedMs = this.#ports.clock.nowMs() - (this.#appendStartedAtMs ?? Infinity);
    if (waitedMs > STALL_MS) this.#fail(new Error(`no answer for ${STALL_MS / 1000} s`));
  }

  get #tailStart(): number {
    return this.index.end - this.#tail.length;
  }

  #commit(): void {
    if (this.#closed) return;
    const { clock, disk, observe } = this.#ports;
    const batch = this.#tail.slice(this.durable - this.#tailStart);
    const startedAtMs = (this.#appendStartedAtMs = clock.nowMs());
    const records = batch.map((record) => record.bytes);
    disk.append(this.durable, records, (result) => {
      this.#appendStartedAtMs = undefined;
      if (result instanceof Error) {
        this.#fail(result);
        if (result instanceof StorageLostError) this.#giveUp(this.durable);
        clock.after(RETRY_MS, () => this.#commit());
        return;
      }
      const durationMs = clock.nowMs() - startedAtMs;
      observe({ type: 'log-synced', records: batch.length, durationMs });
      this.#committed(batch);
    });
  }

  #committed(batch: readonly LogRecord[]): void {
    this.durable += batch.length;
    for (const record of batch) this.#backlogBytes -= costOf(record);
    if (this.durable < this.#dueEnd) this.#commit();
    else this.#committing = false;
    this.#trimTail();
    this.#listener.durable();
    if (!this.failure) return;
    this.failure = undefined;
    this.#ports.observe({ type: 'storage-recovered' });
    this.#listener.healthChanged();
  }

  #trimTail(): void {
    if (this.#tailBytes - this.#backlogBytes < 2 * TAIL_BYTES) return;
    let count = 0;
    for (const record of this.#tail) {
      if (this.#tailBytes - this.#backlogBytes - costOf(record) < TAIL_BYTES) break;
      this.#tailBytes -= costOf(record);
      count++;
    }
    this.#tail = this.#tail.slice(count);
  }

  #fail(error: Error): void {
    if (this.failure) return;
    this.failure = error;
    this.#ports.observe({ type: 'storage-failed', during: 'append', error });
    this.#listener.healthChanged();
  }

  #giveUp(before: number): void {
    this.index.dropWhile((page) => page.start < before);
    this.#listener.needsSnapshot();
  }
}

function costOf(record: LogRecord): number {
  return record.bytes.length + RECORD_OVERHEAD_BYTES;
}

function toRecords(stored: readonly Buffer[]): LogRecord[] | Error {
  try {
    if (stored.length === 0) return new Error('the log ends early');
    return stored.map((bytes) => ({ ...decodeDot(bytes), bytes }));
  } catch (error) {
    if (error instanceof MalformedError) return error;
    throw error;
  }
}
