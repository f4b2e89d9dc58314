/** The operations that a replica issues for itself, to keep metadata from outliving its use. */
import type { Effect, Operation } from '../crdt/operation.ts';
import { COUNTER_PATHS } from '../crdt/path.ts';
import { isSpent } from '../crdt/tallies.ts';
import type { Dot } from '../events.ts';
import type { Clock } from '../ports.ts';
import type { Kernel } from './kernel.ts';

/** An origin that writes nothing for this long is taken to have gone. */
const IDLE_MS = 30_000;
/** Retiring fewer would save less than the retiring origin's own entry costs over time. */
const MIN_IDLE_ORIGINS = 8;
/** Bounds one operation. */
const MAX_EFFECTS = 1000;

export class Housekeeping {
  readonly #kernel: Kernel;
  readonly #clock: Clock;
  /** Counters that someone else has deleted while this origin had a tally in them. */
  readonly #deletedCounters = new Set<string>();
  #earlierSummary: Dot[] = [];
  #earlierAtMs: number;

  constructor(kernel: Kernel, clock: Clock) {
    this.#kernel = kernel;
    this.#clock = clock;
    this.#earlierAtMs = clock.nowMs();
    kernel.subscribe({
      applied: (operation) => this.#noteDeletes(operation),
      merged: () => this.#findDeletes(),
    });
  }

  /** Only the leader retires the origins of replicas that left, so that it is done once. */
  tick(leader: boolean): void {
    const effects = [...this.#settlements(), ...this.#retirements(leader)];
    if (effects.length > 0) this.#kernel.issue(effects);
  }

  #retirements(leader: boolean): Effect[] {
    if (this.#clock.nowMs() - this.#earlierAtMs < IDLE_MS) return [];
    const { origin, state } = this.#kernel;
    const idle = this.#earlierSummary.filter(
      (dot) =>
        dot.origin !== origin &&
        state.vector.isLive(dot.origin) &&
        state.vector.get(dot.origin) === dot.sequence,
    );
    this.#earlierSummary = leader ? state.vector.summary() : [];
    this.#earlierAtMs = this.#clock.nowMs();
    if (!leader || idle.length < MIN_IDLE_ORIGINS) return [];
    return [{ kind: 'retire', last: idle.slice(0, MAX_EFFECTS) }];
  }

  #settlements(): Effect[] {
    const effects: Effect[] = [];
    for (const path of this.#deletedCounters) {
      if (effects.length === MAX_EFFECTS) break;
      this.#deletedCounters.delete(path);
      const sequence = this.#spentAt(path);
      if (sequence !== undefined) effects.push({ kind: 'settle', path, sequence });
    }
    return effects;
  }

  #spentAt(path: string): number | undefined {
    const { origin, state } = this.#kernel;
    return state.objects.tallies(path).find((t) => t.origin === origin && isSpent(t))?.sequence;
  }

  #note(path: string): void {
    if (this.#spentAt(path) !== undefined) this.#deletedCounters.add(path);
  }

  #noteDeletes(operation: Operation): void {
    for (const effect of operation.effects) if (effect.kind === 'reset') this.#note(effect.path);
  }

  #findDeletes(): void {
    const { origin, state } = this.#kernel;
    if (state.vector.get(origin) === 0) return;
    for (const [path] of state.objects.entries(COUNTER_PATHS.from)) {
      if (path >= COUNTER_PATHS.before) return;
      this.#note(path);
    }
  }
}
