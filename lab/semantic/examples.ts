/** The two applications of thesis 002, §6.1, and their workloads. */
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { readManifest } from '../../crds/manifest.ts';
import type { Model } from '../../replica/core/semantic/declarations.ts';
import type { Declaration } from '../../replica/core/semantic/model.ts';
import { Dice } from '../sim/dice.ts';
import { parseWorkload, THESIS_REPLICAS, type Instruction } from './workload.ts';

/** Of 512 operations, in the order of each example's operations (Tables 6.3 and 6.4). */
const MIXES = { courseware: [200, 12, 300], synthetic: [56, 58, 68, 62, 68, 200] };
export type Example = keyof typeof MIXES;
export const EXAMPLES = Object.keys(MIXES) as Example[];
export const MIX_SIZE = 512;

export type RangeMs = readonly [least: number, most: number];

/** Table 6.2. */
export const RANGES_MS = [
  [50, 100],
  [100, 150],
  [200, 300],
] as const satisfies RangeMs[];

/** A group is taken to be no quicker than this. One that is shows it as repeated requests. */
const INSTRUCTIONS_PER_MS = 10;

export async function exampleModel(example: Example): Promise<Model> {
  const root = dirname(createRequire(import.meta.url).resolve('causeway/package.json'));
  const { spec } = await readManifest(join(root, 'crds', 'examples', `${example}.yaml`));
  return spec.operations ?? [];
}

/** The thesis's mix at any size. The last operation takes what rounding leaves. */
export function exampleWorkload(
  example: Example,
  model: Model,
  size: number,
  rangeMs: RangeMs,
): Instruction[] {
  const counts = MIXES[example].slice(0, -1).map((count) => Math.round((count * size) / MIX_SIZE));
  counts.push(size - counts.reduce((a, b) => a + b, 0));
  return parseWorkload(Buffer.from(generate(model, counts, rangeMs, new Dice(size))), model);
}

/**
 * A random workload file with so many of each operation. A dependency is one that the same replica
 * invoked, or that another did long enough ago to have arrived: the preconditions hold.
 */
function generate(model: Model, counts: number[], [leastMs, mostMs]: RangeMs, dice: Dice): string {
  const left = [...counts];
  const lines: string[] = [];
  const made = new Map(model.map(({ name }) => [name, [] as { at: number; replica: number }[]]));
  const usable = (operation: string, replica: number): number | undefined => {
    const all = made.get(operation) ?? [];
    const one = all.length > 0 ? dice.pick(all) : undefined;
    const arrived =
      one && (one.replica === replica || lines.length - one.at > mostMs * INSTRUCTIONS_PER_MS);
    return arrived ? one.at : all.findLast((it) => it.replica === replica)?.at;
  };
  for (let total = counts.reduce((a, b) => a + b, 0); total > 0;) {
    let draw = dice.integer(0, total - 1);
    const index = left.findIndex((count) => (draw -= count) < 0);
    const { name, needs } = model[index] as Declaration;
    const replica = dice.integer(1, THESIS_REPLICAS);
    const sources = needs.map((need) => usable(need.operation, replica));
    if (sources.includes(undefined)) continue;
    const values = (needs.length > 0 ? sources : [lines.length]).map((at) => `v${at}`);
    made.get(name)?.push({ at: lines.length, replica });
    lines.push(`${replica} ${name} ${values.join()} ${dice.integer(leastMs, mostMs)}`);
    left[index] = (left[index] ?? 0) - 1;
    total--;
  }
  return lines.join('\n');
}
