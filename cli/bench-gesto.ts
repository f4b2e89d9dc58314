import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Option, type Command } from 'commander';
import { measureLatencies } from '../lab/bench/gesto/latency.ts';
import { latencyFigures, latencyTable, type LatencyRun } from '../lab/bench/gesto/report.ts';
import { throughputFigures, throughputTables } from '../lab/bench/gesto/report.ts';
import { DELAYS_NAMES, SYSTEMS, WORKLOAD_NAMES } from '../lab/bench/gesto/setting.ts';
import type { DelaysName, WorkloadName } from '../lab/bench/gesto/setting.ts';
import { measureThroughput } from '../lab/bench/gesto/throughput.ts';
import { describeFigure } from '../lab/bench/real/figure.ts';
import { systemClock } from '../replica/clock.ts';
import { DelayLine } from '../replica/transport/delay-line.ts';
import { addRigFlags, describeMachine, judged, NODE, onRealProcesses } from './bench-rig.ts';
import type { RigFlags } from './bench-rig.ts';
import { durationBetween, wholeNumber } from './flags.ts';

interface Flags extends RigFlags {
  seed: number;
  warmUp: number;
  delays?: DelaysName;
  workload?: WorkloadName;
}

export function define(command: Command): void {
  const parts = 'latency runs in virtual time, throughput on real processes (default: both)';
  const delays = "between real processes: Table 5.1's, or none (default: each in turn)";
  const of = 'each workload on each system';
  addRigFlags(command, { of, between: ['200ms', '2m'], defaultSeconds: 3 })
    .addArgument(new Argument('[part]', parts).choices(['latency', 'throughput']))
    .addOption(new Option('--workload <name>', 'run only this one').choices(WORKLOAD_NAMES))
    .addOption(new Option('--delays <which>', delays).choices(DELAYS_NAMES))
    .addOption(
      new Option('--warm-up <time>', 'of each system on real processes')
        .argParser(durationBetween('100ms', '2m'))
        .default(60_000, '60s'),
    )
    .option('--seed <number>', 'of the runs in virtual time', wholeNumber(0, 2 ** 48), 1)
    .action(run);
}

async function run(part: string | undefined, flags: Flags): Promise<void> {
  const workloads = flags.workload ? [flags.workload] : WORKLOAD_NAMES;
  // First, because it is the part that needs other programs.
  const { thesis, none } = part === 'latency' ? {} : await runThroughput(workloads, flags);
  const latency = part === 'throughput' ? [] : runLatency(workloads, flags);
  const figures = [
    ...latencyFigures(latency),
    ...throughputFigures('none', none),
    ...throughputFigures('thesis', thesis),
  ];
  const machine = describeMachine();
  if (flags.json) {
    const results = { machine, latency, throughput: none, delayedThroughput: thesis };
    return console.log(JSON.stringify({ ...results, figures: figures.map(judged) }));
  }
  if (latency.length > 0) console.log(`${latencyTable(latency)}\n`);
  if (none)
    console.log(`Real processes with no added delay, on ${machine}\n${throughputTables(none)}\n`);
  if (thesis)
    console.log(
      `Real processes with Table 5.1's delays, on ${machine}\n${throughputTables(thesis)}\n`,
    );
  for (const figure of figures) console.log(describeFigure(figure));
}

function runLatency(workloads: WorkloadName[], { duration, seed }: Flags): LatencyRun[] {
  return workloads.flatMap((workload) =>
    SYSTEMS.map((system) => ({
      ...{ workload, system },
      ...measureLatencies(system, workload, { durationMs: duration, seed }),
    })),
  );
}

function runThroughput(
  workloads: WorkloadName[],
  flags: Flags,
): ReturnType<typeof measureThroughput> {
  const baseline = new URL(`./eventual-process${extname(import.meta.url)}`, import.meta.url);
  return onRealProcesses(flags, (options) =>
    measureThroughput({
      ...options,
      baselineCommand: [...NODE, fileURLToPath(baseline)],
      newLine: (deliver) => new DelayLine(systemClock, Math.random, deliver),
      delays: flags.delays ? [flags.delays] : DELAYS_NAMES,
      workloads,
      warmUpMs: flags.warmUp,
    }),
  );
}
