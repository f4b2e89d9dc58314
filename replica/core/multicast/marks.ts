/**
 * The root's markers. Everything reaches the root, and an operation follows all that its replica
 * holds, so one dot of the root's can stand for any amount of history.
 */
import { dotsOf } from '../causality/vector.ts';
import type { Operation } from '../crdt/operation.ts';
import type { RoleContext } from '../role.ts';
import type { Kernel } from '../state/kernel.ts';
import type { State } from '../state/state.ts';
import type { Seed } from './router.ts';

export interface Mark extends Seed {
  /** In the log. */
  readonly position: number;
  /** Exactly the marker and its past, for those who asked for it. */
  readonly state: State | undefined;
}

interface Request {
  readonly withState: boolean;
  readonly done: (mark: Mark) => void;
}

/** How many operations the root holds, with those of its own that wait for the disk. */
export function countOperations({ state, pending }: Kernel): number {
  let count = pending.length;
  for (const { sequence } of state.vector.entries()) count += sequence;
  return count;
}

export class Marks {
  readonly #context: RoleContext;
  /** Called as a marker is made. What it returns is called once that is durable. */
  readonly #onIssue: () => (mark: Mark) => void;
  /** Keeps the last marker in the log of an idle root, so that replicas can enrol from it. */
  readonly #pin = { position: 0 };
  #requests: Request[] = [];
  #underWay: { mark: Mark; merges: number; requests: Request[] } | undefined;

  constructor(context: RoleContext, onIssue: () => (mark: Mark) => void) {
    this.#context = context;
    this.#onIssue = onIssue;
    context.kernel.snapshots.pins.add(this.#pin);
    context.kernel.subscribe({ progressed: () => this.#advance() });
  }

  get idle(): boolean {
    return !this.#underWay && this.#requests.length === 0;
  }

  /** Calls back with a durable marker that follows all that the root holds now. */
  next(withState: boolean, done: (mark: Mark) => void): void {
    this.#requests.push({ withState, done });
    this.#context.ports.clock.soon(() => this.#advance());
  }

  #advance(): void {
    const { kernel } = this.#context;
    const underWay = this.#underWay;
    if (underWay && !kernel.state.vector.covers(underWay.mark.marker)) return;
    this.#underWay = undefined;
    if (underWay?.merges === kernel.merges) {
      this.#pin.position = underWay.mark.position;
      for (const { done } of underWay.requests) done(underWay.mark);
    } else this.#requests.push(...(underWay?.requests.slice(1) ?? []));
    if (this.#requests.length > 0 && !kernel.log.failure) this.#issue();
  }

  #issue(): void {
    const { kernel, ports } = this.#context;
    const requests = [{ withState: false, done: this.#onIssue() }, ...this.#requests];
    this.#requests = [];
    const { origin, sequence } = kernel.issue([
      { kind: 'mark', covers: countOperations(kernel) + 1 },
    ]) as Operation;
    const state = requests.some((it) => it.withState) ? kernel.state.clone() : undefined;
    for (const { operation } of kernel.pending) state?.apply(operation, ports.clock.nowMs());
    const vector = dotsOf(kernel.state.vector.toMap().set(origin, sequence));
    const mark = {
      marker: { origin, sequence },
      vector,
      state,
      position: kernel.log.index.end - 1,
    };
    this.#underWay = { mark, merges: kernel.merges, requests };
  }
}
