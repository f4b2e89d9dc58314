/**
 * The model only grows, because invocations stay and were judged by their declarations. It is the
 * union of all that was declared anywhere, so declarations need no coordination either.
 *
 * Each write to the model's register holds all that its author knew. So a write that has been
 * overwritten adds nothing, even where it arrives late.
 */
import { byTime, type Cell } from '../crdt/cells.ts';
import type { Declaration } from './model.ts';

export type Model = readonly Declaration[];

/** Of two declarations with one name, the first counts. Each stays after those that it needs. */
export function unionOf(models: readonly Model[]): Model {
  const union = new Map<string, Declaration>();
  for (const it of models.flat()) if (!union.has(it.name)) union.set(it.name, it);
  return [...union.values()];
}

/** The latest first. */
export function modelsIn(cells: readonly Cell[]): Model[] {
  return cells.toSorted((a, b) => byTime(b, a)).map(({ value }) => JSON.parse(value) as Model);
}

/** The name of an operation that the models declare in different ways. */
export function disputedIn(models: readonly Model[]): string | undefined {
  const agreed = new Set(unionOf(models).map((it) => JSON.stringify(it)));
  return models.flat().find((it) => !agreed.has(JSON.stringify(it)))?.name;
}
