/** What a causally closed set of operations amounts to. */
import { VersionVector } from '../causality/vector.ts';
import { Objects } from '../crdt/objects.ts';
import { relayOf, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { SemanticEffect } from '../semantic/effects.ts';
import { Execution, type Executed } from '../semantic/execution.ts';
import { RECEIPT_TTL_MS, Receipts } from './receipts.ts';

/** What a partial replica holds. Its vector speaks only of these buckets. */
export interface Part {
  /** Sorted. */
  readonly buckets: readonly string[];
  /** An operation of a full replica that follows all of the state that was written elsewhere. */
  readonly marker: Dot | undefined;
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
  readonly execution: Execution = new Execution(this);

  /** The caller guarantees that the operation is new and that its past is here. */
  apply(operation: Operation, nowMs: number): readonly Executed[] {
    let semantic: SemanticEffect | undefined;
    const { sequence, time } = operation;
    for (const inner of relayOf(operation)?.operations ?? []) {
      if (!this.vector.covers(inner)) this.apply(inner, nowMs);
    }
    const dot = { origin: this.vector.advance(operation.origin, sequence), sequence };
    if (time > this.time) this.time = time;
    for (const effect of operation.effects) {
      if (effect.kind === 'retire') {
        for (const last of effect.last) this.vector.retire(last, dot);
      } else if (effect.kind === 'receipt') {
        const { key, fingerprint } = effect;
        this.receipts.add({ key, fingerprint, dot, expiresAtMs: nowMs + RECEIPT_TTL_MS });
      } else if (effect.kind === 'relay') {
        for (const last of effect.progress) this.vector.advance(last.origin, last.sequence);
        this.part &&= { buckets: this.part.buckets, marker: dot };
      } else if (effect.kind === 'invoke' || effect.kind === 'cut') {
        semantic = effect;
      } else {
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
    copy.execution.copyFrom(this.execution);
    return copy;
  }
}
