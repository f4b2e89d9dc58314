/** A disk in memory that keeps only the promises of `Disk`, and can fail, crash and be copied. */
import {
  StorageLostError,
  type Disk,
  type Done,
  type RecoverySink,
} from '../../replica/core/ports.ts';
import type { Dice } from './dice.ts';

const CHUNKS_PER_TURN = 4;

/** Lets thousands of simulated disks share one copy of each record. */
export class RecordPool {
  readonly #records = new Map<string, Buffer>();

  share(record: Buffer): Buffer {
    const key = record.toString('latin1', 0, 16);
    const known = this.#records.get(key);
    if (known?.equals(record)) return known;
    const copy = Buffer.from(record);
    this.#records.set(key, copy);
    return copy;
  }
}

export interface Mount {
  readonly dice: Dice;
  readonly pool: RecordPool;
  /** Runs the work after one sync's time, unless the process has died by then. */
  later(work: () => void): void;
}

export class Volume {
  id: string;
  /** While set, nothing can be written. */
  failure: Error | undefined;

  #first = 0;
  #records: Buffer[] = [];
  #snapshot = { position: 0, chunks: [] as Buffer[] };
  /** Written but not synced: a crash may keep any part from the start. */
  #unsynced: Buffer[] = [];
  #lost = false;
  /** The chunks so far of the snapshot that is being saved. */
  #draft: Buffer[] = [];

  constructor(id: string) {
    this.id = id;
  }

  get end(): number {
    return this.#first + this.#records.length;
  }

  get sizeBytes(): number {
    return [...this.#records, ...this.#snapshot.chunks].reduce(
      (sum, bytes) => sum + bytes.length,
      0,
    );
  }

  copy(id: string): Volume {
    const copy = new Volume(id);
    copy.#first = this.#first;
    copy.#records = [...this.#records];
    copy.#snapshot = this.#snapshot;
    return copy;
  }

  crash(dice: Dice): void {
    this.#records.push(...this.#unsynced.slice(0, dice.integer(0, this.#unsynced.length)));
    this.#unsynced = [];
    this.#lost = false;
  }

  /** What recovery is left with after damage to the log, somewhere after the snapshot. */
  damage(dice: Dice): void {
    this.#records.length = dice.integer(this.#snapshot.position, this.end) - this.#first;
  }

  /** Loses everything under a running replica, as a Redis without persistence does. */
  lose(): void {
    this.#first = 0;
    this.#records = [];
    this.#unsynced = [];
    this.#snapshot = { position: 0, chunks: [] };
    this.#draft = [];
    this.#lost = true;
  }

  recover(sink: RecoverySink): void {
    for (const chunk of this.#snapshot.chunks) sink.snapshotChunk(chunk);
    this.#records.forEach((record, index) => sink.record(this.#first + index, record));
  }

  mount(mount: Mount): Disk {
    return {
      append: (position, records, done) => this.#append(mount, position, records, done),
      read: (position, _maxBytes, done) =>
        mount.later(() => {
          const start = position - this.#first;
          const found =
            start < 0 ? [] : this.#records.slice(start, start + mount.dice.integer(1, 200));
          done(found.length > 0 ? found : new Error(`record ${position} is not on the disk`));
        }),
      saveSnapshot: (position, chunks, done) =>
        this.#save(mount, position, chunks[Symbol.iterator](), (this.#draft = []), done),
      discardBefore: (position, done) =>
        mount.later(() => {
          if (!this.#lost && position > this.#snapshot.position)
            throw new Error('discarded what no snapshot holds');
          if (!this.#lost && position > this.#first) {
            this.#records.splice(0, position - this.#first);
            this.#first = position;
          }
          done();
        }),
    };
  }

  #append(mount: Mount, position: number, records: readonly Buffer[], done: Done): void {
    if (!this.#lost && position !== this.end)
      throw new Error(`appended at ${position}, not at ${this.end}`);
    this.#unsynced = this.#lost ? [] : records.map((record) => mount.pool.share(record));
    const lostBefore = this.#lost;
    mount.later(() => {
      if (this.#lost || lostBefore || position !== this.end || this.#unsynced.length === 0) {
        return done(new StorageLostError('the store has lost its data'));
      }
      if (this.failure) return done(this.failure);
      for (const record of this.#unsynced) this.#records.push(record);
      this.#unsynced = [];
      done();
    });
  }

  #save(
    mount: Mount,
    position: number,
    source: Iterator<Buffer, unknown>,
    chunks: Buffer[],
    done: Done,
  ): void {
    mount.later(() => {
      if (this.failure) return done(this.failure);
      if (chunks !== this.#draft) return done(new Error('the store lost the first chunks'));
      for (let count = 0; count < CHUNKS_PER_TURN; count++) {
        const next = source.next();
        if (!next.done) {
          chunks.push(next.value);
          continue;
        }
        this.#snapshot = { position, chunks };
        if (this.#lost) this.#first = position;
        this.#lost = false;
        return done();
      }
      this.#save(mount, position, source, chunks, done);
    });
  }
}
