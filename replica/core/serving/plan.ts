/** Works out, without changing anything, what a request would write and what it would read. */
import type { Objects } from '../crdt/objects.ts';
import type { ObjectEffect } from '../crdt/operation.ts';
import { objectOf, pathOf } from '../crdt/path.ts';
import { sumOf } from '../crdt/tallies.ts';
import { prepare } from '../crdt/writes.ts';
import type { Step, StepResult, Write } from '../requests.ts';
import type { Kernel } from '../state/kernel.ts';

const MAX_EXACT = BigInt(Number.MAX_SAFE_INTEGER);

export function isWrite(step: Step): step is Write {
  return step.action !== 'read' && step.action !== 'list';
}

export function readAll(steps: readonly Step[], objects: Objects): StepResult[] {
  return steps.map((step) => readOne(step, objects));
}

function readOne(step: Step, objects: Objects): StepResult {
  if (step.action === 'list') return objects.list(step);
  return step.action === 'read' ? objects.read(step) : undefined;
}

export interface Plan {
  readonly effects: ObjectEffect[];
  readonly results: StepResult[];
}

/** A plan, or the key of a counter that would leave the range of exact numbers. */
export function planWrites(steps: readonly Step[], kernel: Kernel): Plan | string {
  const { objects } = kernel.state;
  const plan: Plan = { effects: [], results: [] };
  const draft = draftFor(steps, kernel);
  for (const step of steps) {
    if (!isWrite(step)) {
      plan.results.push(readOne(step, draft ?? objects));
      continue;
    }
    if (step.action === 'increment') {
      const before = sumOf((draft ?? objects).tallies(pathOf(step))) ?? 0n;
      if (overflows(before, before + BigInt(step.amount))) return step.key;
    }
    for (const effect of prepare(step, objects, kernel.origin)) {
      plan.effects.push(effect);
      draft?.apply(effect, { origin: kernel.origin, sequence: Infinity }, Infinity);
    }
    plan.results.push(undefined);
  }
  return plan;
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
