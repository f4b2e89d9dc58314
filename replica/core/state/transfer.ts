/**
 * One incoming state transfer. The merge is built beside the live state, which goes on serving and
 * changing. It is saved as a snapshot before it is shown, because records that are logged later
 * depend on it.
 */
import { MalformedError } from '../codec/bytes.ts';
import type { Operation } from '../crdt/operation.ts';
import type { Clock, Peer } from '../ports.ts';
import type { Kernel } from './kernel.ts';
import { Merge } from './merge.ts';
import type { State } from './state.ts';

/** With more than this applied during one transfer, it starts over. */
const MAX_MISSED_BYTES = 256 * 1024 * 1024;
const OPERATION_OVERHEAD_BYTES = 400;

export class Transfer {
  /** How many states are yet to be fed, one after the other. They are kept together or not at all. */
  statesLeft = 1;

  readonly #kernel: Kernel;
  readonly #clock: Clock;
  readonly #from: Peer;
  readonly #ended: (merged: boolean) => void;
  readonly #unsubscribe: () => void;
  #merge: Merge;
  #phase: 'receiving' | 'waiting' | 'saving' | 'ended' = 'receiving';
  /** Applied to the live state since the merge last took account of it. */
  #missed: Operation[] = [];
  #missedBytes = 0;

  constructor(kernel: Kernel, clock: Clock, from: Peer, ended: (merged: boolean) => void) {
    this.#kernel = kernel;
    this.#clock = clock;
    this.#from = from;
    this.#ended = ended;
    this.#merge = new Merge(kernel.state);
    this.#unsubscribe = kernel.subscribe({
      applied: (operation) => this.#remember(operation),
      progressed: () => this.#saveWhenFree(),
      merged: () => this.#phase === 'saving' || this.#end(),
    });
  }

  get receiving(): boolean {
    return this.#phase === 'receiving';
  }

  /** `objection` is asked about the whole result, before any of it is kept. */
  feed(chunk: Buffer, objection?: (merged: State) => string | undefined): void {
    this.#merge.feed(chunk, this.#clock.nowMs());
    if (!this.#merge.complete) return;
    if (--this.statesLeft > 0) {
      this.#merge = this.#merge.next();
      return;
    }
    const reason = objection?.(this.#merge.result);
    if (reason !== undefined) throw new MalformedError(reason);
    const { origin, state } = this.#kernel;
    if (this.#merge.result.vector.get(origin) > state.vector.get(origin)) {
      throw new MalformedError('a state holds writes that this replica has not made');
    }
    const { part } = this.#merge.header ?? {};
    if (state.part ? !part?.marker : part?.marker && !state.vector.covers(part.marker)) {
      throw new MalformedError('a partial state does not fit this replica');
    }
    this.#phase = 'waiting';
    this.#saveWhenFree();
  }

  /** A state that has arrived whole is still merged. */
  abandon(): void {
    if (this.receiving) this.#end();
  }

  #remember(operation: Operation): void {
    this.#missed.push(operation);
    this.#missedBytes += operation.bytes.length + OPERATION_OVERHEAD_BYTES;
    if (this.#missedBytes > MAX_MISSED_BYTES) this.#end();
  }

  #saveWhenFree(): void {
    if (this.#phase !== 'waiting' || this.#kernel.snapshots.saving) return;
    this.#phase = 'saving';
    this.#catchUp();
    this.#kernel.snapshots.save(this.#merge.result.clone(), (result) => {
      if (this.#phase !== 'saving' || result instanceof Error) return this.#end();
      this.#catchUp();
      this.#kernel.install(this.#merge.result, this.#from);
      this.#end(true);
    });
  }

  #catchUp(): void {
    const merged = this.#merge.result;
    for (const operation of this.#missed) {
      if (!merged.vector.covers(operation)) merged.apply(operation, this.#clock.nowMs());
    }
    merged.caughtUp ||= this.#kernel.state.caughtUp;
    this.#missed = [];
    this.#missedBytes = 0;
  }

  #end(merged = false): void {
    if (this.#phase === 'ended') return;
    this.#phase = 'ended';
    this.#unsubscribe();
    this.#ended(merged);
  }
}
