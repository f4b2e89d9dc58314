/** The evaluation of thesis 002, §6.2: eventual, semantic and causal consistency side by side. */
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { readManifest } from '../../crds/manifest.ts';
import type { Declaration } from '../../replica/core/semantic/model.ts';
import { Dice } from '../sim/dice.ts';
import { CONSISTENCIES, replay, type Consistency, type Replayed } from './replay.ts';
import { generateWorkload, parseWorkload, type Instruction } from './workload.ts';

/** Of 512 operations, in the order of each example's operations (Tables 6.3 and 6.4). */
export const MIXES = { courseware: [200, 12, 300], synthetic: [56, 58, 68, 62, 68, 200] };
export type Example = keyof typeof MIXES;
export const MIX_SIZE = 512;

/** Table 6.2. */
export const RANGES_MS = [
  [50, 100],
  [100, 150],
  [200, 300],
] as const;

export type Comparison = Record<Consistency, Replayed>;

export async function exampleModel(example: Example): Promise<Declaration[]> {
  const root = dirname(createRequire(import.meta.url).resolve('causeway/package.json'));
  const { spec } = await readManifest(join(root, 'crds', 'examples', `${example}.yaml`));
  return spec.operations ?? [];
}

/** The thesis's mix at any size. The last operation takes what rounding leaves. */
export function exampleWorkload(
  example: Example,
  model: readonly Declaration[],
  size: number,
  rangeMs: readonly [number, number],
): Instruction[] {
  const counts = MIXES[example].slice(0, -1).map((count) => Math.round((count * size) / MIX_SIZE));
  counts.push(size - counts.reduce((a, b) => a + b, 0));
  return parseWorkload(
    Buffer.from(generateWorkload(model, counts, rangeMs, new Dice(size))),
    model,
  );
}

/**
 * One run under the checker gives all figures but the CPU time. That is the least of `repeats`
 * runs without it, taken in turns, so that a busy machine or a cold compiler favours nobody.
 */
export function compare(
  model: readonly Declaration[],
  instructions: readonly Instruction[],
  repeats: number,
): Comparison {
  const results = Object.fromEntries(
    CONSISTENCIES.map((it) => [
      it,
      { ...replay(model, instructions, it, true), cpuSeconds: Infinity },
    ]),
  ) as Comparison;
  for (let round = 0; round < repeats; round++) {
    for (const it of CONSISTENCIES) {
      const { cpuSeconds } = replay(model, instructions, it, false);
      results[it] = { ...results[it], cpuSeconds: Math.min(cpuSeconds, results[it].cpuSeconds) };
    }
  }
  return results;
}

/** CPU time for each operation under semantic consistency, in microseconds: the least of `repeats`. */
export function costPerOperation(
  model: readonly Declaration[],
  instructions: readonly Instruction[],
  repeats: number,
): number {
  const runs = Array.from({ length: repeats }, () =>
    replay(model, instructions, 'semantic', false),
  );
  if (runs.some(({ converged }) => !converged)) throw new Error('a run did not converge');
  return (1e6 * Math.min(...runs.map(({ cpuSeconds }) => cpuSeconds))) / instructions.length;
}
