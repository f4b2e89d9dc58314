import { cpus, tmpdir } from 'node:os';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Option, type Command } from 'commander';
import { measureLatencies, type Latencies, type System } from '../lab/bench/gesto/latency.ts';
import { WORKLOAD_NAMES, type WorkloadName } from '../lab/bench/gesto/setting.ts';
import { measureThroughput, type Throughputs } from '../lab/bench/gesto/throughput.ts';
import { describeFigure, meetsTarget, ratioOf, type Figure } from '../lab/bench/real/figure.ts';
import { durationBetween, parsePath, wholeNumber } from './flags.ts';

interface Flags {
  duration: number;
  seed: number;
  dataDir: string;
  json?: boolean;
}

type LatencyRun = Latencies & { workload: WorkloadName; system: System };

export function define(command: Command): void {
  const parts = 'latency runs in virtual time, throughput on real processes (default: both)';
  command
    .addArgument(new Argument('[part]', parts).choices(['latency', 'throughput']))
    .addOption(
      new Option('--duration <time>', 'of each workload on each system')
        .argParser(durationBetween('200ms', '2m'))
        .default(3000, '3s'),
    )
    .option('--seed <number>', 'of the runs in virtual time', wholeNumber(0, 2 ** 48), 1)
    .option(
      '--data-dir <directory>',
      'an existing directory on the disk to measure',
      parsePath,
      tmpdir(),
    )
    .option('--json', 'print one JSON object')
    .action(run);
}

async function run(part: string | undefined, flags: Flags): Promise<void> {
  // First, because it is the part that needs other programs.
  const throughput = part === 'latency' ? undefined : await runThroughput(flags);
  const latency = part === 'throughput' ? [] : runLatency(flags);
  const figures = [
    ...latency.flatMap(migrationFigure),
    ...(throughput ? throughputFigures(throughput) : []),
  ];
  const machine = `${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`;
  if (flags.json) {
    const judged = figures.map((it) => ({ ...it, ratio: ratioOf(it), met: meetsTarget(it) }));
    return console.log(JSON.stringify({ machine, latency, throughput, figures: judged }));
  }
  if (latency.length > 0) console.log(`${latencyTable(latency)}\n`);
  if (throughput)
    console.log(`Real processes with no added delay, on ${machine}\n${cpuLines(throughput)}\n`);
  for (const figure of figures) console.log(describeFigure(figure));
}

function runLatency({ duration: durationMs, seed }: Flags): LatencyRun[] {
  return WORKLOAD_NAMES.flatMap((workload) =>
    (['gesto', 'eventual'] as const).map((system) => ({
      ...{ workload, system },
      ...measureLatencies(system, workload, { durationMs, seed }),
    })),
  );
}

async function runThroughput({ duration, dataDir }: Flags): Promise<Throughputs> {
  if (process.platform !== 'linux')
    throw new Error('the throughput part reads /proc, so it needs Linux');
  const interrupted = new AbortController();
  const interrupt = (): void => interrupted.abort(new Error('interrupted'));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  const node = [process.execPath, ...process.execArgv];
  const baseline = new URL(`./eventual-process${extname(import.meta.url)}`, import.meta.url);
  return measureThroughput({
    command: [...node, ...process.argv.slice(1, 2)],
    baselineCommand: [...node, fileURLToPath(baseline)],
    directory: dataDir,
    durationMs: duration,
    signal: interrupted.signal,
  }).finally(() => process.off('SIGINT', interrupt).off('SIGTERM', interrupt));
}

function migrationFigure({ workload, system, migrationRoundTrips }: LatencyRun): Figure[] {
  if (system !== 'gesto' || !migrationRoundTrips) return [];
  const measure = `${workload} median migration, in virtual time`;
  const target = { atMost: 1.1, absolute: true } as const;
  return [{ measure, unit: 'round trips', value: migrationRoundTrips.p50, target }];
}

function throughputFigures(throughputs: Throughputs): Figure[] {
  return Object.entries(throughputs).map(([workload, { gesto, eventual }]) => ({
    measure: `${workload} throughput, on real processes`,
    unit: 'operations/s',
    value: gesto.operationsPerSecond,
    baseline: { name: 'eventual', value: eventual.operationsPerSecond },
    target: { atLeast: 0.9 },
  }));
}

function latencyTable(runs: LatencyRun[]): string {
  const measures = {
    visibilityMs: 'visibility (ms)',
    localMs: 'local operation (ms)',
    migrationRoundTrips: 'migration (round trips)',
  } as const;
  const row = (label: string, cells: unknown[]): string =>
    label.padEnd(42) + cells.map((cell) => String(cell).padStart(8)).join('');
  const rows = Object.entries(measures).flatMap(([field, label]) =>
    runs.flatMap(({ workload, system, [field as keyof typeof measures]: spread }) =>
      spread ? [row(`${workload} ${label}, ${system}`, Object.values(spread))] : [],
    ),
  );
  return [
    row('Virtual time, on the delays of Table 5.1', ['p10', 'p50', 'p90', 'p99', 'max']),
    ...rows,
  ].join('\n');
}

function cpuLines(throughputs: Throughputs): string {
  const lines = Object.entries(throughputs).map(
    ([workload, { gesto, eventual }]) =>
      `${workload} CPU for each operation: ${gesto.cpuMicrosecondsPerOperation} µs; ` +
      `eventual ${eventual.cpuMicrosecondsPerOperation} µs`,
  );
  return lines.join('\n');
}
