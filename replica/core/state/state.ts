/** What a causally closed set of operations amounts to. */
import { VersionVector } from '../causality/vector.ts';
import { Objects } from '../crdt/objects.ts';
import { isForeign, relayOf, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { SemanticEffect } from '../semantic/effects.ts';
import { Execution, type Executed } from '../semantic/execution.ts';
import { RECEIPT_TTL_MS, Receipts } from './receipts.ts';

/** What a partial replica holds. Its vector speaks only of these buckets. */
export interface Part {
  /** Sorted. */
  readonly buckets: readonly string[];
  /** The last operation of a full replica that stood for all before it, and was applied as such. */
  readonly marker: Dot | undefined;
}

/** History that a multicast root lost and has salvaged, and so has only for some buckets. */
export interface Gap {
  /** For each origin, the last operation before the gap. */
  readonly after: readonly Dot[];
  readonly salvaged: readonly string[];
}

export class State {
  objects = new Objects();
  vector = new VersionVector();
  receipts = new Receipts();
  /** The latest hybrid time of any operation. */
  time = 0;
  /** Whether this state has caught up with its group at least once. */
  caughtUp = false;
  part: Part | undefined;
  /** Under partial multicast: the last operation of each run on this volume, oldest run first. */
  authored: Map<string, number> | undefined;
  gap: Gap | undefined;
  readonly execution: Execution = new Execution(this);

  /** Whether the operation can be the next of its origin here. */
  expects(operation: Operation): boolean {
    if (!isForeign(operation)) return operation.sequence === this.vector.get(operation.origin) + 1;
    return this.authored !== undefined && !this.vector.covers(operation);
  }

  /** The caller guarantees that the operation is new and that its past is here. */
  apply(operation: Operation, nowMs: number): readonly Executed[] {
    let semantic: SemanticEffect | undefined;
    const { sequence, time } = operation;
    for (const inner of relayOf(operation)?.operations ?? []) {
      if (!this.vector.covers(inner)) this.apply(inner, nowMs);
    }
    const dot = { origin: this.vector.advance(operation.origin, sequence), sequence };
    if (time > this.time) this.time = time;
    const foreign = isForeign(operation);
    if (!foreign) this.authored?.set(dot.origin, sequence);
    for (const effect of operation.effects) {
      if (effect.kind === 'retire') {
        for (const last of effect.last) {
          if (foreign) this.vector.advance(last.origin, last.sequence);
          this.vector.retire(last, dot);
        }
      } else if (effect.kind === 'receipt') {
        const { key, fingerprint } = effect;
        this.receipts.add({ key, fingerprint, dot, expiresAtMs: nowMs + RECEIPT_TTL_MS });
      } else if (effect.kind === 'relay' || effect.kind === 'mark') {
        const progress = effect.kind === 'relay' ? effect.progress : [];
        for (const last of progress) this.vector.advance(last.origin, last.sequence);
        this.part &&= { buckets: this.part.buckets, marker: dot };
      } else if (effect.kind === 'invoke' || effect.kind === 'cut') {
        semantic = effect;
      } else if (effect.kind !== 'foreign') {
        this.objects.apply(effect, dot, time);
      }
    }
    return this.execution.take(dot, time, semantic);
  }

  /** A copy whose cost does not depend on the amount of data. */
  clone(): State {
    const copy = new State();
    copy.objects = this.objects.clone();
    copy.vector.join(this.vector.entries());
    copy.receipts = new Receipts(this.receipts.all());
    copy.time = this.time;
    copy.caughtUp = this.caughtUp;
    copy.part = this.part;
    copy.authored = this.authored && new Map(this.authored);
    copy.gap = this.gap;
    copy.execution.copyFrom(this.execution);
    return copy;
  }
}
