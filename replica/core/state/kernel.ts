/**
 * The replication kernel (thesis §3.2): the state and the log, kept in step.
 *
 * Invariants:
 * - The state is always causally closed. Under `semantic` it only has no gap in any origin.
 * - A local operation is applied, shown and sent only once it is durable here.
 * - A remote operation is therefore already durable at its origin, so it is applied and passed on
 *   at once, while it is still on its way to this disk.
 */
import { nextTime, wallMsOf } from '../causality/hybrid-clock.ts';
import { sameName } from '../causality/origin.ts';
import { MalformedError } from '../codec/bytes.ts';
import {
  MAX_OPERATION_BYTES,
  newOperation,
  relayOf,
  type Effect,
  type Operation,
} from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import { CausalLog, type Urgency } from '../log/causal-log.ts';
import type { CursorSource } from '../log/cursor.ts';
import type { Peer, Ports } from '../ports.ts';
import type { Executed } from '../semantic/execution.ts';
import type { Restored } from './recovery.ts';
import { Snapshots, type Retention } from './snapshots.ts';
import type { State } from './state.ts';

export interface KernelListener {
  /** The operation at this log position became visible. */
  applied?(operation: Operation, position: number): void;
  /** An invocation was executed, by its own receipt or by that of its last dependency. */
  executed?(executed: Executed): void;
  /** The state was replaced by a larger one. */
  merged?(): void;
  /** Something became visible or durable. Called once for a batch of such changes. */
  progressed?(): void;
  /** The log failed or recovered. */
  healthChanged?(): void;
}

export interface Pending {
  readonly operation: Operation;
  readonly position: number;
}

export class Kernel implements CursorSource {
  state: State;
  merges = 0;
  readonly origin: string;
  readonly log: CausalLog;
  readonly snapshots: Snapshots;
  /** Local operations that wait for the disk, oldest first. */
  readonly pending: Pending[] = [];

  readonly #ports: Ports;
  #listeners: readonly KernelListener[] = [];
  #sequence = 0;
  #lastTime = 0;
  #progressScheduled = false;
  #hasCaughtUp = false;

  constructor(origin: string, restored: Restored, retention: Retention, ports: Ports) {
    this.origin = origin;
    this.state = restored.state;
    this.#ports = ports;
    this.log = new CausalLog(restored.index, ports, {
      durable: () => this.#applyDurable(),
      healthChanged: () => this.#healthChanged(),
      needsSnapshot: () => this.snapshots.demand(),
    });
    this.snapshots = new Snapshots(restored.snapshot, this.log, retention, ports);
  }

  get released(): number {
    return this.pending[0]?.position ?? this.log.index.end;
  }

  /** Returns the function that unsubscribes. */
  subscribe(listener: KernelListener): () => void {
    this.#listeners = [...this.#listeners, listener];
    return () => (this.#listeners = this.#listeners.filter((other) => other !== listener));
  }

  /** Makes a local operation, unless it would be too large. `applied` follows once it is durable. */
  issue(effects: readonly Effect[], request?: object): Operation | undefined {
    const dot = { origin: this.origin, sequence: this.#sequence + 1 };
    const time = nextTime(Math.max(this.#lastTime, this.state.time), this.#ports.clock.wallMs());
    const operation = newOperation(
      dot,
      time,
      this.#sequence > 0 ? effects : [...this.#succession(), ...effects],
    );
    if (operation.bytes.length > MAX_OPERATION_BYTES) return undefined;
    this.#sequence++;
    this.#lastTime = time;
    this.pending.push({ operation, position: this.#append(operation) });
    this.#ports.observe({ type: 'issued', dot, request });
    return operation;
  }

  /** Takes an operation that the state does not cover. Links deliver its past before it. */
  receive(operation: Operation, urgency?: Urgency): void {
    const { origin, sequence } = operation;
    if (origin === this.origin || relayOf(operation) || !this.state.expects(operation)) {
      throw new MalformedError(`operation ${sequence} of ${origin} came out of order`);
    }
    this.#apply(operation, this.#append(operation, urgency));
  }

  /** Takes a relay, whose operations become visible together. Its gateway has it on disk. */
  receiveRelay(relay: Operation): void {
    const { vector } = this.state;
    const { operations, progress } = relayOf(relay) ?? {};
    const unmade = (dot: Dot): boolean => dot.origin === this.origin && !vector.covers(dot);
    if (
      !operations ||
      !progress ||
      vector.covers(relay) ||
      [relay, ...operations, ...progress].some(unmade)
    ) {
      throw new MalformedError('a relay does not fit this replica');
    }
    const position = this.#append(relay, 'deferred');
    for (const operation of operations) {
      if (!vector.covers(operation)) this.#apply(operation, position);
    }
    this.state.apply(relay, this.#ports.clock.nowMs());
    this.#progress();
  }

  /** Puts a merged state, which a snapshot already holds, in the place of the current one. */
  install(merged: State, from: Peer): void {
    let grew = false;
    for (const { origin, sequence } of merged.vector.entries()) {
      if (sequence <= this.state.vector.get(origin)) continue;
      this.log.index.raiseFloor(origin, sequence);
      grew = true;
    }
    if (!grew && !merged.part) return;
    merged.caughtUp ||= this.state.caughtUp;
    this.state = merged;
    this.merges++;
    this.#ports.observe({
      type: 'merged',
      peer: from,
      vector: merged.vector.toMap(),
      buckets: merged.part?.buckets,
    });
    for (const listener of this.#listeners) listener.merged?.();
    this.#progress();
  }

  /** Records that the replica has caught up. That counts once a restart would remember it. */
  markCaughtUp(): void {
    this.#hasCaughtUp = true;
    if (!this.state.caughtUp) this.snapshots.demand();
    this.#snapshotIfDue();
  }

  tick(): void {
    this.log.tick();
    this.state.receipts.expire(this.#ports.clock.nowMs());
    this.#snapshotIfDue();
    this.snapshots.collect();
  }

  /** A run's first operation retires the earlier runs of its replica. */
  #succession(): Effect[] {
    const last = this.state.vector.summary().filter((dot) => sameName(dot.origin, this.origin));
    return last.length > 0 ? [{ kind: 'retire', last }] : [];
  }

  #snapshotIfDue(): void {
    if (!this.snapshots.due) return;
    const copy = this.state.clone();
    copy.caughtUp ||= this.#hasCaughtUp;
    this.snapshots.save(copy, (result) => {
      if (!(result instanceof Error)) this.state.caughtUp ||= copy.caughtUp;
      this.#progress();
    });
  }

  #append(operation: Operation, urgency?: Urgency): number {
    this.log.append(operation, urgency);
    this.snapshots.noteAppended(operation.bytes.length);
    return this.log.index.end - 1;
  }

  #applyDurable(): void {
    const waiting = this.pending.findIndex(({ position }) => position >= this.log.durable);
    const durable = this.pending.splice(0, waiting < 0 ? this.pending.length : waiting);
    for (const { operation, position } of durable) this.#apply(operation, position);
    this.#progress();
  }

  #apply(operation: Operation, position: number): void {
    const executed = this.state.apply(operation, this.#ports.clock.nowMs());
    // A record without a time only notes that a dot's past is here. Nothing became visible.
    if (operation.time > 0) {
      this.#ports.observe({
        type: 'applied',
        dot: operation,
        local: operation.origin === this.origin,
        writtenAtMs: wallMsOf(operation.time),
        sizeBytes: operation.bytes.length,
      });
    }
    for (const listener of this.#listeners) listener.applied?.(operation, position);
    for (const each of executed) {
      this.#ports.observe({
        type: 'executed',
        dot: each.dot,
        local: each.dot.origin === this.origin,
        writtenAtMs: wallMsOf(each.time),
        needs: each.effect.needs.length,
      });
      for (const listener of this.#listeners) listener.executed?.(each);
    }
    this.#progress();
  }

  #progress(): void {
    if (this.#progressScheduled) return;
    this.#progressScheduled = true;
    this.#ports.clock.soon(() => {
      this.#progressScheduled = false;
      for (const listener of this.#listeners) listener.progressed?.();
    });
  }

  #healthChanged(): void {
    for (const listener of this.#listeners) listener.healthChanged?.();
  }
}
