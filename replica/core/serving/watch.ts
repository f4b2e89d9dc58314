/**
 * A watch is a cursor over the causal log, like a branch. A change's id is the watcher's version
 * vector, so any replica can go on from it.
 */
import type { Tokens } from '../causality/token.ts';
import { dotsOf, mapOf } from '../causality/vector.ts';
import { decodeOperation, relayOf, type Operation } from '../crdt/operation.ts';
import { describe } from '../crdt/writes.ts';
import type { Dot } from '../events.ts';
import { Cursor } from '../log/cursor.ts';
import type { Clock } from '../ports.ts';
import type { Watch, WatchSink } from '../requests.ts';
import type { Kernel } from '../state/kernel.ts';

/** With more live origins than this, an id outweighs its change, and comes once in a while. */
const MAX_DENSE_ID_DOTS = 32;
const SPARSE_ID_MS = 1000;
/** How long a replica may take to catch up with an id before some changes may come twice. */
const RESUME_WAIT_MS = 5000;
/** Other work gets a turn after this many records. */
const RECORDS_PER_TURN = 256;

export class LogWatch implements Watch {
  readonly ok = true;

  readonly #kernel: Kernel;
  readonly #tokens: Tokens;
  readonly #clock: Clock;
  readonly #sink: WatchSink;
  readonly #unsubscribe: () => void;
  /** The live part of the watcher's vector. */
  #seen = new Map<string, number>();
  #cursor: Cursor | undefined;
  #state: 'starting' | 'running' | 'paused' | 'closed' = 'starting';
  #idAtMs = -Infinity;
  #resumption: { from: Dot[]; deadlineMs: number } | undefined;

  constructor(
    kernel: Kernel,
    tokens: Tokens,
    clock: Clock,
    from: Dot[] | undefined,
    sink: WatchSink,
  ) {
    this.#kernel = kernel;
    this.#tokens = tokens;
    this.#clock = clock;
    this.#sink = sink;
    this.#unsubscribe = kernel.subscribe({ progressed: () => this.#pump() });
    this.#resumption = from && { from, deadlineMs: clock.nowMs() + RESUME_WAIT_MS };
    if (from) this.#seen = mapOf(from);
    else this.#skipToNow();
    if (!this.#place()) clock.after(RESUME_WAIT_MS, () => this.#pump());
    clock.soon(() => {
      if (this.#state === 'closed') return;
      this.#state = 'running';
      sink.started(this.#id());
      this.#pump();
    });
  }

  resume(): void {
    if (this.#state !== 'paused') return;
    this.#state = 'running';
    this.#pump();
  }

  close(): void {
    this.#state = 'closed';
    this.#unsubscribe();
  }

  /** An id leaves out retired origins, so only a replica that holds it knows all that it means. */
  #place(): boolean {
    if (!this.#resumption) return true;
    const { from, deadlineMs } = this.#resumption;
    const { vector } = this.#kernel.state;
    if (!from.every((dot) => vector.covers(dot)) && this.#clock.nowMs() < deadlineMs) return false;
    this.#resumption = undefined;
    this.#cursor = Cursor.place(this.#kernel, vector.expand(from), () => this.#pump());
    return true;
  }

  #pump(): void {
    if (!this.#place()) return;
    for (let count = 0; this.#state === 'running'; count++) {
      if (count === RECORDS_PER_TURN) {
        this.#state = 'paused';
        return this.#clock.soon(() => this.resume());
      }
      const record = this.#cursor?.next() ?? 'lost';
      if (record === 'wait') return;
      if (record !== 'lost') this.#emit(decodeOperation(record.bytes));
      else {
        this.#skipToNow();
        this.#sink.reset(this.#id());
      }
    }
  }

  #emit(operation: Operation): void {
    const { operations = [], progress = [] } = relayOf(operation) ?? {};
    for (const inner of operations) {
      if (inner.sequence > (this.#seen.get(inner.origin) ?? 0)) this.#emit(inner);
    }
    for (const { origin, sequence } of progress) {
      this.#seen.set(origin, Math.max(sequence, this.#seen.get(origin) ?? 0));
    }
    this.#seen.set(operation.origin, operation.sequence);
    for (const effect of operation.effects) {
      for (const { origin, sequence } of effect.kind === 'retire' ? effect.last : []) {
        if (this.#seen.get(origin) === sequence) this.#seen.delete(origin);
      }
    }
    const writes = describe(operation.effects);
    if (writes.length === 0) return;
    const due = this.#clock.nowMs() - this.#idAtMs >= SPARSE_ID_MS;
    const id = due || this.#seen.size <= MAX_DENSE_ID_DOTS ? this.#id() : undefined;
    const more = this.#sink.change({ id, token: this.#tokens.encode([operation]), writes });
    if (!more && this.#state === 'running') this.#state = 'paused';
  }

  #skipToNow(): void {
    const { state, released } = this.#kernel;
    this.#seen = mapOf(state.vector.summary());
    this.#cursor = new Cursor(this.#kernel, released, state.vector.toMap(), () => this.#pump());
  }

  #id(): string {
    this.#idAtMs = this.#clock.nowMs();
    return this.#tokens.encode(dotsOf(this.#seen));
  }
}
