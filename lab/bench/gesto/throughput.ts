/**
 * Throughput on real processes, with real HTTP, TCP, NATS and fsync: on the delays of Table 5.1,
 * and with none. The two systems take turns in short rounds, so that whatever else the machine does
 * slows both.
 */
import { withRig, type RigOptions } from '../real/rig.ts';
import { Contender, byPart, type Cpu, type Round } from './contender.ts';
import { startEventual, startGesto } from './deployments.ts';
import { distributionOf, type Distribution } from './distribution.ts';
import { DELAYS, SYSTEMS, type DelaysName, type System, type WorkloadName } from './setting.ts';
import { visibilityBetween, type Samples, type Visibility } from './visibility.ts';
import type { NewLine } from './wide-area.ts';

export interface ThroughputOptions extends RigOptions {
  /** Stands for `causeway` in the baseline's processes. */
  readonly baselineCommand: readonly string[];
  readonly newLine: NewLine;
  readonly delays: readonly DelaysName[];
  readonly workloads: readonly WorkloadName[];
  /** For each system, before the first figure. */
  readonly warmUpMs: number;
}

export interface Throughput {
  readonly operationsPerSecond: number;
  /** Of all the system's processes, the broker's included. */
  readonly cpuMicrosecondsPerOperation: number;
  readonly cpuMicrosecondsByPart: Cpu;
  readonly visibility: Visibility;
  /** A read at another replica with the client's token, in round trips of Table 5.1. */
  readonly migrationRoundTrips: Distribution | undefined;
}

export type Comparison = Record<System, Throughput>;
export type Throughputs = Partial<Record<WorkloadName, Comparison>>;

type Contenders = Record<System, Contender>;

/** The other system is stopped meanwhile, and this is well within all of its timeouts. */
const LONGEST_ROUND_MS = 1000;
const WARM_UP_STEP_MS = 5000;

export function measureThroughput(
  options: ThroughputOptions,
): Promise<Partial<Record<DelaysName, Throughputs>>> {
  return withRig(options, async (rig) => {
    const contenders = {
      eventual: new Contender(await startEventual(rig, options.baselineCommand), options),
      gesto: new Contender(await startGesto(rig, options.newLine), options),
    };
    rig.defer(() => SYSTEMS.forEach((system) => contenders[system].dismissClients()));
    const results: Partial<Record<DelaysName, Throughputs>> = {};
    let { warmUpMs } = options;
    for (const name of options.delays) {
      for (const system of SYSTEMS) await contenders[system].setDelays(DELAYS[name]);
      for (const workload of options.workloads) {
        // With all that a comparison does, since new kinds of request undo the compilers' work.
        for (let left = warmUpMs; left > 0; left -= WARM_UP_STEP_MS)
          await compare(contenders, workload, Math.min(left, WARM_UP_STEP_MS));
        // They have only to adapt to each later load.
        warmUpMs = Math.min(warmUpMs, options.durationMs / 4);
        const comparison = await compare(contenders, workload, options.durationMs);
        results[name] = { ...results[name], [workload]: comparison };
      }
    }
    return results;
  });
}

async function compare(
  contenders: Contenders,
  workload: WorkloadName,
  durationMs: number,
): Promise<Comparison> {
  const scrape = async (): Promise<Record<System, Samples>> => ({
    gesto: await contenders.gesto.visibility(),
    eventual: await contenders.eventual.visibility(),
  });
  const before = await scrape();
  const rounds = await takeTurns(contenders, workload, durationMs);
  const after = await scrape();
  const of = (system: System): Throughput =>
    throughputOf(rounds[system], visibilityBetween(before[system], after[system]));
  return { gesto: of('gesto'), eventual: of('eventual') };
}

async function takeTurns(
  contenders: Contenders,
  workload: WorkloadName,
  forMs: number,
): Promise<Record<System, Round[]>> {
  const rounds = { gesto: [] as Round[], eventual: [] as Round[] };
  const count = Math.ceil(forMs / LONGEST_ROUND_MS);
  for (let round = 0; round < count; round++) {
    for (const system of SYSTEMS)
      rounds[system].push(await contenders[system].play(workload, forMs / count));
  }
  return rounds;
}

function throughputOf(rounds: readonly Round[], visibility: Visibility): Throughput {
  const sum = (value: (round: Round) => number): number =>
    rounds.reduce((total, round) => total + value(round), 0);
  const operations = sum((it) => it.operations);
  const cpu = byPart((part) => Math.round((1e6 * sum((it) => it.cpuSeconds[part])) / operations));
  return {
    operationsPerSecond: Math.round(operations / sum((it) => it.seconds)),
    cpuMicrosecondsPerOperation: cpu.datacenter + cpu.cloudlets + cpu.broker,
    cpuMicrosecondsByPart: cpu,
    visibility,
    migrationRoundTrips: distributionOf(rounds.flatMap((it) => it.migrationRoundTrips)),
  };
}
