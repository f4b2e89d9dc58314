/** Works out, without changing anything, what a request would write and what it would read. */
import type { Objects } from '../crdt/objects.ts';
import type { Effect } from '../crdt/operation.ts';
import { objectOf, pathOf } from '../crdt/path.ts';
import { sumOf } from '../crdt/tallies.ts';
import { prepare } from '../crdt/writes.ts';
import { refusal, type Refusal, type Step, type StepResult, type Write } from '../requests.ts';
import type { Kernel } from '../state/kernel.ts';

const MAX_EXACT = BigInt(Number.MAX_SAFE_INTEGER);

export function isWrite(step: Step): step is Write {
  return step.action !== 'read' && step.action !== 'list';
}

/** Keeps a batch that reads one large object many times from filling the heap. */
const MAX_RESULT_CHARACTERS = 64 * 1024 * 1024;

class Results {
  readonly all: StepResult[] = [];
  #characters = 0;

  /** Returns a refusal if the results so far leave no room for another. */
  read(step: Step, objects: Objects): Refusal | undefined {
    if (this.#characters > MAX_RESULT_CHARACTERS) {
      return refusal(
        'too-large',
        `one batch may read ${MAX_RESULT_CHARACTERS} characters of sets, maps and multi-registers`,
      );
    }
    const value = step.action === 'read' ? objects.read(step) : undefined;
    // A register's text is shared with the state. Every other is built for the read.
    if (step.type !== 'registers') this.#characters += value?.length ?? 0;
    this.all.push(step.action === 'list' ? objects.list(step) : value);
    return undefined;
  }
}

export function readAll(steps: readonly Step[], objects: Objects): StepResult[] | Refusal {
  const results = new Results();
  for (const step of steps) {
    const refused = results.read(step, objects);
    if (refused) return refused;
  }
  return results.all;
}

export interface Plan {
  readonly effects: Effect[];
  readonly results: StepResult[];
}

export function planWrites(steps: readonly Step[], kernel: Kernel): Plan | Refusal {
  const { objects } = kernel.state;
  const results = new Results();
  const plan: Plan = { effects: [], results: results.all };
  const draft = draftFor(steps, kernel);
  for (const step of steps) {
    const refused = results.read(step, draft ?? objects);
    if (refused) return refused;
    if (!isWrite(step)) continue;
    if (step.action === 'increment') {
      const path = pathOf(step);
      const waiting = draft ? 0n : pendingIncrements(path, kernel);
      const before = waiting + (sumOf((draft ?? objects).tallies(path)) ?? 0n);
      if (overflows(before, before + BigInt(step.amount))) {
        return refusal(
          'out-of-range',
          `counter ${JSON.stringify(step.key)} would pass ±${MAX_EXACT}`,
        );
      }
    }
    for (const effect of prepare(step, objects, kernel.origin)) {
      plan.effects.push(effect);
      draft?.apply(effect, { origin: kernel.origin, sequence: Infinity }, Infinity);
    }
  }
  return plan;
}

function pendingIncrements(path: string, { pending }: Kernel): bigint {
  let sum = 0n;
  for (const { operation } of pending) {
    for (const effect of operation.effects) {
      if (effect.kind === 'increment' && effect.path === path) sum += effect.amount;
    }
  }
  return sum;
}

/** Concurrent increments can take a counter past the limit. One that comes back is welcome. */
function overflows(before: bigint, after: bigint): boolean {
  return (after > MAX_EXACT && after > before) || (after < -MAX_EXACT && after < before);
}

/**
 * A scratch copy of the objects, for a request in which one step can see another's effect. It
 * includes the local writes that still wait for the disk, since those come first.
 */
function draftFor(steps: readonly Step[], kernel: Kernel): Objects | undefined {
  if (steps.length === 1) return undefined;
  const paths = steps.flatMap((s) =>
    s.action === 'read' || s.action === 'increment' ? pathOf(s) : [],
  );
  if (paths.length === 0) return undefined;
  const watched = new Set(paths);
  const draft = kernel.state.objects.clone();
  for (const { operation } of kernel.pending) {
    for (const effect of operation.effects) {
      if (!('path' in effect) || !watched.has(objectOf(effect.path))) continue;
      draft.apply(effect, operation, operation.time);
    }
  }
  return draft;
}
