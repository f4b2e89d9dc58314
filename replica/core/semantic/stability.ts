/**
 * Stability (thesis 002, §5.3): a dependency that every member has executed is left out.
 *
 * The thesis counts an ack from every replica for every operation. Here members report vectors,
 * and nothing rests on knowing who the members are: an invocation that leaves a dependency out
 * names a *cut*, an operation that stands for the stable vector. A replica that was overlooked
 * waits for the cut. So a wrong view of the group can cost time, but never order.
 *
 * Invariant: this replica has executed all that `#stable` covers, and `#unstable` stands for every
 * other invocation that it has executed.
 */
import { dotsOf } from '../causality/vector.ts';
import type { Dot } from '../events.ts';
import type { Kernel } from '../state/kernel.ts';
import type { InvokeEffect } from './effects.ts';
import { allExecuted } from './executed.ts';

/** With more than this, a member that lags is no longer waited for. */
const MAX_UNSTABLE = 65_536;
/** More dependencies by name than this are named once, in a cut of their own. */
const MAX_BY_NAME = 8;

/** For each origin, how far all is executed. */
export type Prefixes = Map<string, number>;

export function executedPrefixes(received: Prefixes, firstHeld: readonly Dot[]): Prefixes {
  for (const { origin, sequence } of firstHeld) received.set(origin, sequence - 1);
  return received;
}

export class Stability {
  readonly #kernel: Kernel;
  readonly #stable: Prefixes = new Map();
  /** By operation: the thesis's `opNamesMapping`. */
  readonly #unstable = new Map<string, Dot[]>();
  /** This origin's latest cut, and what it stands for together with those before it. */
  readonly #cut = { sequence: 0, through: new Map<string, number>(), current: false };

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
    this.#startOver();
    kernel.subscribe({
      executed: ({ dot, effect }) => this.#note(effect.operation, dot),
      merged: () => this.#startOver(),
    });
  }

  get unstable(): number {
    let count = 0;
    for (const dots of this.#unstable.values()) count += dots.length;
    return count;
  }

  /** Takes as stable what this replica and all these members have executed, and forgets it. */
  advance(members: readonly Prefixes[]): void {
    const { vector, execution } = this.#kernel.state;
    const awaited = this.unstable > MAX_UNSTABLE ? [] : members;
    for (const [origin, own] of executedPrefixes(vector.toMap(), execution.firstHeld())) {
      const before = this.#stable.get(origin) ?? 0;
      if (own === before) continue;
      const common = Math.min(own, ...awaited.map((member) => member.get(origin) ?? 0));
      if (common <= before) continue;
      this.#stable.set(origin, common);
      this.#cut.current = false;
    }
    for (const [operation, dots] of this.#unstable) {
      const left = dots.filter((dot) => !covers(this.#stable, dot));
      if (left.length > 0) this.#unstable.set(operation, left);
      else this.#unstable.delete(operation);
    }
  }

  /**
   * How an invocation names these single dependencies, and all executed invocations of these
   * operations (BUILD_DEPENDENCIES). Any cut that it takes is issued here, ahead of it.
   */
  name(single: readonly Dot[], operations: readonly string[]): Pick<InvokeEffect, 'needs' | 'cut'> {
    const needs = single.filter((dot) => !covers(this.#stable, dot));
    const leavesOut = needs.length < single.length || operations.length > 0;
    const uncut = (dot: Dot): boolean =>
      covers(this.#stable, dot) && !covers(this.#cut.through, dot);
    if (!this.#cut.current && (operations.length > 0 || single.some(uncut))) this.#renewCut();
    for (const operation of operations) needs.push(...this.#unstableOf(operation));
    return { needs, cut: leavesOut ? this.#cut.sequence : 0 };
  }

  #unstableOf(operation: string): readonly Dot[] {
    const dots = this.#unstable.get(operation) ?? [];
    if (dots.length <= MAX_BY_NAME) return dots;
    const bundle = [this.#issueCut(dots, [])];
    this.#unstable.set(operation, bundle);
    return bundle;
  }

  /** A cut names the one before it, and only the origins that have moved since. */
  #renewCut(): void {
    const cut = this.#cut;
    const moved = dotsOf(this.#stable).filter((dot) => !covers(cut.through, dot));
    cut.current = true;
    if (moved.length === 0) return;
    const earlier = { origin: this.#kernel.origin, sequence: cut.sequence };
    cut.sequence = this.#issueCut(cut.sequence > 0 ? [earlier] : [], moved).sequence;
    for (const { origin, sequence } of moved) cut.through.set(origin, sequence);
  }

  #issueCut(needs: readonly Dot[], through: readonly Dot[]): Dot {
    const operation = this.#kernel.issue([{ kind: 'cut', needs, through }]);
    if (!operation) throw new Error('a cut does not fit one operation');
    return { origin: operation.origin, sequence: operation.sequence };
  }

  #note(operation: string, dot: Dot): void {
    const dots = this.#unstable.get(operation);
    if (dots) dots.push(dot);
    else this.#unstable.set(operation, [dot]);
  }

  /** What comes as state is taken for stable, but for invocations that overtook a held one. */
  #startOver(): void {
    const { objects, execution } = this.#kernel.state;
    this.#unstable.clear();
    this.advance([]);
    if (execution.held === 0) return;
    for (const [operation, dot] of allExecuted(objects)) {
      if (!covers(this.#stable, dot)) this.#note(operation, dot);
    }
  }
}

function covers(prefixes: Prefixes, { origin, sequence }: Dot): boolean {
  return sequence <= (prefixes.get(origin) ?? 0);
}
