/** The evaluation of thesis 002, §6.2, on real processes and in real time. */
import type { Model } from '../../replica/core/semantic/declarations.ts';
import { DEFAULT_TUNING } from '../../replica/core/settings.ts';
import { withRig, type RigOptions } from '../bench/real/rig.ts';
import { CONSISTENCIES, type Consistency } from './systems.ts';
import { TimedGroup, type Timed } from './timed-group.ts';
import { replicasOf, type Instruction } from './workload.ts';

/** Means over the rounds. */
export interface Figures {
  readonly seconds: number;
  readonly cpuSeconds: number;
  /** From an invocation to its execution at another replica. */
  readonly visibilityMs: number;
  readonly dependenciesPerOperation: number;
  readonly repeatedRequests: number;
}

export type Comparison = Record<Consistency, Figures>;
type Workload = readonly Instruction[];

/** No snapshot then falls due, which an idle group would save in another's time. */
const LONG_TTL_MS = 3_600_000;
const LONG_RUN_PARTS = 10;

/**
 * All three groups run throughout, and take turns at each workload, in an order that rotates. The
 * first workload only warms them up, and gives no result.
 */
export function compare(
  options: RigOptions,
  model: Model,
  [warmUp, ...workloads]: readonly [Workload, ...Workload[]],
  rounds: number,
): Promise<Comparison[]> {
  return withRig(options, async (rig) => {
    const plan = { model, workload: warmUp, logTtlMs: LONG_TTL_MS };
    const turns = await Promise.all(
      CONSISTENCIES.map(async (consistency) => {
        const group = await TimedGroup.start(rig, { ...plan, consistency });
        await group.run(warmUp, '');
        return { consistency, group };
      }),
    );
    const comparisons: Comparison[] = [];
    for (const [index, workload] of workloads.entries()) {
      const runs: Record<Consistency, Timed[]> = { eventual: [], semantic: [], causal: [] };
      for (let round = 0; round < rounds; round++) {
        for (const { consistency, group } of turns) {
          runs[consistency].push(await group.run(workload, `.${index}.${round}`));
        }
        turns.push(...turns.splice(0, 1));
      }
      const figures = CONSISTENCIES.map((it) => [it, figuresOf(runs[it], workload)]);
      comparisons.push(Object.fromEntries(figures) as Comparison);
    }
    return comparisons;
  });
}

/** The CPU time of an operation in each tenth of a workload, in µs, on a group with its defaults. */
export function costsAlong(
  options: RigOptions,
  model: Model,
  [warmUp, workload]: readonly [Workload, Workload],
): Promise<number[]> {
  return withRig(options, async (rig) => {
    const { logTtlMs } = DEFAULT_TUNING;
    const group = await TimedGroup.start(rig, {
      consistency: 'semantic',
      model,
      workload,
      logTtlMs,
    });
    await group.run(warmUp, '.warm');
    const costs: number[] = [];
    const size = Math.ceil(workload.length / LONG_RUN_PARTS);
    for (let from = 0; from < workload.length; from += size) {
      const part = workload.slice(from, from + size);
      costs.push((1e6 * (await group.run(part, '')).cpuSeconds) / part.length);
    }
    return costs;
  });
}

function figuresOf(runs: readonly Timed[], workload: Workload): Figures {
  const mean = (figure: keyof Timed): number =>
    runs.reduce((sum, run) => sum + run[figure], 0) / runs.length;
  return {
    seconds: mean('seconds'),
    cpuSeconds: mean('cpuSeconds'),
    visibilityMs: (1000 * mean('visibilitySeconds')) / mean('remoteExecutions'),
    dependenciesPerOperation: mean('dependencies') / (workload.length * replicasOf(workload)),
    repeatedRequests: mean('repeats'),
  };
}
