/**
 * A store's side of its router, outward: a cursor over the causal log. Its own operations rise from
 * here. Each of the others that it has logged is a barrier, because what it wrote afterwards depends
 * on that. So the log alone can refill a new router, in order, with all that the root lacks.
 */
import { mapOf } from '../causality/vector.ts';
import { decodeOperation, isForeign, markOf } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { LogRecord } from '../log/causal-log.ts';
import { Cursor } from '../log/cursor.ts';
import type { Kernel } from '../state/kernel.ts';
import { Checkpoints } from './checkpoints.ts';
import { ASK_AGAIN_MS, type Router, type Seed, type Source } from './router.ts';

export class Feed implements Source {
  /** The log no longer has all that the root lacks. Only the state has. */
  broken = false;

  readonly #kernel: Kernel;
  readonly #router: Router;
  readonly #cursor: Cursor | undefined;
  readonly #checkpoints: Checkpoints;
  /** What the collected part of the log may have held. Void once a later record shows it known. */
  #unsure: readonly Dot[] = [];
  #awaited: readonly Dot[] = [];
  #record: LogRecord | undefined;
  #waitedMs = 0;
  /** The records that the intake did not log, and where the stream ended once they were passed. */
  readonly #backlog: { readonly logEnd: number; streamEnd: number };

  /** The root is known to hold the records before `settled`. */
  constructor(kernel: Kernel, router: Router, seed: Seed, settled: number) {
    const { log, state } = kernel;
    const wake = (): void => router.stir();
    this.#kernel = kernel;
    this.#router = router;
    const unknown = [...state.vector.entries()].filter((dot) => !router.knows(dot));
    if (unknown.length === 0) this.#cursor = new Cursor(kernel, kernel.released, new Map(), wake);
    else if (!state.part) this.#cursor = Cursor.place(kernel, mapOf(seed.vector), wake);
    else {
      this.#cursor = new Cursor(kernel, Math.max(settled, log.index.first), new Map(), wake);
      if (settled < log.index.first) this.#unsure = unknown.map((dot) => ({ ...dot }));
    }
    this.broken = !this.#cursor;
    this.#backlog = { logEnd: log.index.end, streamEnd: Infinity };
    this.#checkpoints = new Checkpoints(settled);
    router.sources.add(this);
    router.stir();
  }

  /** The root holds the records before this position. */
  get settled(): number {
    return this.#checkpoints.settledAt(this.#router.stream.settled.position);
  }

  pour(): boolean {
    const { stream } = this.#router;
    const { end } = stream;
    const cursor = this.#cursor;
    while (cursor && !this.broken && !this.#router.congested && !this.#waiting) {
      if (!this.#record && cursor.position >= this.#backlog.logEnd && this.#unsure.length === 0)
        this.#backlog.streamEnd = Math.min(this.#backlog.streamEnd, stream.end);
      const record = this.#record ?? cursor.next();
      if (record === 'lost') this.broken = true;
      else if (record !== 'wait') this.#record = this.#take(record) ? undefined : record;
      else {
        this.#finishBacklog();
        break;
      }
    }
    if (cursor && !this.broken && this.#unsure.length === 0) {
      this.#checkpoints.note(stream.end, cursor.position - (this.#record ? 1 : 0));
    }
    return stream.end > end;
  }

  tick(tickMs: number): void {
    this.#waitedMs = this.#waiting ? this.#waitedMs + tickMs : 0;
    if (this.#waitedMs > 0 && this.#waitedMs % ASK_AGAIN_MS < tickMs)
      this.#router.ask(this.#awaited);
  }

  get #waiting(): boolean {
    if (this.#awaited.length === 0) return false;
    this.#awaited = this.#awaited.filter((dot) => !this.#router.knows(dot));
    return this.#awaited.length > 0;
  }

  /** Whether the record is dealt with. */
  #take(record: LogRecord): boolean {
    const router = this.#router;
    const known = router.knows(record);
    if (known && this.#unsure.length === 0) return true;
    const operation = decodeOperation(record.bytes);
    const foreign = isForeign(operation);
    // An operation that was made here follows every record before it.
    if (known && !foreign) this.#unsure = [];
    else if (known) return true;
    else if (foreign) return this.#await([record]);
    else if (this.#awaitUnsure()) return false;
    else if (!this.#isNext(record)) this.broken = true;
    else
      router.add({
        dot: record,
        operation,
        whole: true,
        rising: true,
        fresh: router.stream.settled.position >= this.#backlog.streamEnd,
        marker: !!markOf(operation),
      });
    return true;
  }

  /** Whether none of this volume's own operations before the record has been collected unsent. */
  #isNext(record: LogRecord): boolean {
    for (const [origin, sequence] of this.#kernel.state.authored ?? []) {
      if (origin === record.origin || this.#unsure.length === 0) break;
      if (!this.#router.knows({ origin, sequence })) return false;
    }
    return this.#router.expects(record);
  }

  /** Whether there is anything to wait for: the foreign dots that the collected records may name. */
  #awaitUnsure(): boolean {
    const { authored } = this.#kernel.state;
    const foreign = this.#unsure.filter(
      (dot) => dot.sequence > (authored?.get(dot.origin) ?? 0) && !this.#router.knows(dot),
    );
    return foreign.length > 0 && !this.#await(foreign);
  }

  /** An own operation that is still unknown after the whole log must have been collected. */
  #finishBacklog(): void {
    if (this.#unsure.length === 0 || this.#cursor?.position !== this.#kernel.released) return;
    if (this.#awaitUnsure()) return;
    this.broken = !this.#unsure.every((dot) => this.#router.knows(dot));
    this.#unsure = [];
  }

  #await(dots: readonly Dot[]): false {
    this.#awaited = dots.map(({ origin, sequence }) => ({ origin, sequence }));
    this.#router.ask(this.#awaited);
    return false;
  }
}
