/**
 * Algorithm 1 of thesis 002, from RECEIVE_OP on. The kernel *receives* each origin's operations in
 * order; an invocation is *executed* only once all that it names is, and is *held* until then.
 *
 * Invariants:
 * - An operation is executed exactly if the vector covers it and it is not held.
 * - What is executed follows from the set of received operations, so merges converge.
 * - Each held operation waits under one dot: the first of its dependencies that is not executed.
 */
import type { VersionVector } from '../causality/vector.ts';
import { Reader, Writer } from '../codec/bytes.ts';
import type { Cell } from '../crdt/cells.ts';
import type { Objects } from '../crdt/objects.ts';
import { HELD_PATHS, pathAfter } from '../crdt/path.ts';
import type { Dot } from '../events.ts';
import { heldField, type InvokeEffect, type SemanticEffect } from './effects.ts';
import { addExecuted, countExecuted } from './executed.ts';

export interface Executed {
  readonly dot: Dot;
  readonly time: number;
  readonly effect: InvokeEffect;
}

interface Candidate {
  readonly dot: Dot;
  readonly time: number;
  readonly effect: SemanticEffect;
  /** How many of its dependencies are known to be executed. */
  readonly met: number;
  readonly held: boolean;
}

const SEQUENCE_DIGITS = 10;
const NONE: readonly Executed[] = [];

const heldPath = ({ origin, sequence }: Dot): string =>
  `${HELD_PATHS}${origin}\0${sequence.toString(36).padStart(SEQUENCE_DIGITS, '0')}`;

export class Execution {
  /** The number of held operations. */
  held = 0;
  /** The number of executed invocations. */
  executed = 0;

  readonly #state: { readonly objects: Objects; readonly vector: VersionVector };
  /** By the path that the awaited dot would be held at. Derived from the objects. */
  readonly #waiting = new Map<string, Candidate[]>();

  constructor(state: { readonly objects: Objects; readonly vector: VersionVector }) {
    this.#state = state;
  }

  /** Takes an operation that the vector has just come to cover. Gives what was executed, in order. */
  take(dot: Dot, time: number, effect: SemanticEffect | undefined): readonly Executed[] {
    if (effect) return this.#run([{ dot, time, effect, met: 0, held: false }]);
    return this.held === 0 ? NONE : this.#run(this.#wake(dot));
  }

  /** After a merge, in which either side may have brought what the other waited for. */
  reconsider(): void {
    const candidates: Candidate[] = [];
    for (const [path, [cell]] of this.#state.objects.entries(HELD_PATHS)) {
      if (!path.startsWith(HELD_PATHS)) break;
      const { origin, sequence, time, value } = cell as Cell;
      const effect = heldField.read(new Reader(Buffer.from(value, 'base64')));
      candidates.push({ dot: { origin, sequence }, time, effect, met: 0, held: true });
    }
    this.#waiting.clear();
    this.held = candidates.length;
    this.executed = countExecuted(this.#state.objects);
    this.#run(candidates);
  }

  copyFrom(other: Execution): void {
    this.held = other.held;
    this.executed = other.executed;
    for (const [key, candidates] of other.#waiting) this.#waiting.set(key, [...candidates]);
  }

  /** The first held operation of each origin that has one. */
  firstHeld(): Dot[] {
    const dots: Dot[] = [];
    for (let from = HELD_PATHS; ;) {
      const [path, [dot] = []] = this.#state.objects.atOrAfter(from) ?? [];
      if (!path?.startsWith(HELD_PATHS) || !dot) return dots;
      dots.push(dot);
      from = pathAfter(HELD_PATHS + dot.origin);
    }
  }

  /** The queue grows as it is worked off, where the thesis recurses (line 42). */
  #run(queue: Candidate[]): Executed[] {
    const { objects } = this.#state;
    const executed: Executed[] = [];
    for (const candidate of queue) {
      if (this.#holdBack(candidate)) continue;
      const { dot, time, effect, held } = candidate;
      if (held) {
        objects.set(heldPath(dot), []);
        this.held--;
      }
      if (effect.kind === 'invoke') {
        addExecuted(objects, dot, time, effect);
        this.executed++;
        executed.push({ dot, time, effect });
      }
      if (this.held > 0) for (const next of this.#wake(dot)) queue.push(next);
    }
    return executed;
  }

  #wake(dot: Dot): Candidate[] {
    const key = heldPath(dot);
    const candidates = this.#waiting.get(key) ?? [];
    this.#waiting.delete(key);
    return candidates;
  }

  /** Whether the candidate has to wait. If so, it is put away until its turn. */
  #holdBack(candidate: Candidate): boolean {
    const { dot, effect } = candidate;
    const last = effect.kind === 'cut' ? effect.through.length : Math.sign(effect.cut);
    for (let { met } = candidate; met < effect.needs.length + last; met++) {
      const awaited = this.#awaited(dot, effect, met);
      if (!awaited) continue;
      if (!candidate.held) this.#store(candidate);
      const key = heldPath(awaited);
      const others = this.#waiting.get(key) ?? [];
      others.push({ ...candidate, met, held: true });
      this.#waiting.set(key, others);
      return true;
    }
    return false;
  }

  /** An operation that keeps the dependency at `index` from being met. */
  #awaited({ origin }: Dot, effect: SemanticEffect, index: number): Dot | undefined {
    const { objects, vector } = this.#state;
    const single = effect.needs[index];
    const dot =
      single ??
      (effect.kind === 'cut'
        ? (effect.through[index - effect.needs.length] as Dot)
        : { origin, sequence: effect.cut });
    if (!vector.covers(dot)) return dot;
    if (this.held === 0) return undefined;
    const wanted = heldPath(dot);
    const [path, [held] = []] = objects.atOrBefore(wanted) ?? [];
    if (single || effect.kind === 'invoke') return path === wanted ? dot : undefined;
    return path?.startsWith(HELD_PATHS + dot.origin) ? held : undefined;
  }

  #store({ dot, time, effect }: Candidate): void {
    const writer = new Writer();
    heldField.write(writer, effect);
    const value = writer.finish().toString('base64');
    this.#state.objects.set(heldPath(dot), [{ ...dot, time, value }]);
    this.held++;
  }
}
