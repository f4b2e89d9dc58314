/** The figures and tables of `bench gesto`. */
import type { Figure } from '../real/figure.ts';
import type { Latencies } from './latency.ts';
import { SYSTEMS, type DelaysName, type System, type WorkloadName } from './setting.ts';
import type { Throughput, Throughputs } from './throughput.ts';
import { VISIBILITY_BOUNDS_MS } from './visibility.ts';

export type LatencyRun = Latencies & { workload: WorkloadName; system: System };

const PERCENTILES = ['p10', 'p50', 'p90', 'p99', 'max'];
const WHERE: Record<DelaysName, string> = {
  thesis: 'on real processes with the delays of Table 5.1',
  none: 'on real processes',
};

export function latencyFigures(runs: readonly LatencyRun[]): Figure[] {
  return runs.flatMap((run) =>
    run.system === 'gesto' ? migrationFigure(run.workload, 'in virtual time', run) : [],
  );
}

export function throughputFigures(delays: DelaysName, throughputs: Throughputs = {}): Figure[] {
  return Object.entries(throughputs).flatMap(([workload, { gesto, eventual }]) => [
    {
      measure: `${workload} throughput, ${WHERE[delays]}`,
      unit: 'operations/s',
      value: gesto.operationsPerSecond,
      baseline: { name: 'eventual', value: eventual.operationsPerSecond },
      target: { atLeast: 0.9 },
    },
    ...migrationFigure(workload, WHERE[delays], gesto),
  ]);
}

export function latencyTable(runs: readonly LatencyRun[]): string {
  const measures = {
    visibilityMs: 'visibility (ms)',
    localMs: 'local operation (ms)',
    migrationRoundTrips: 'migration (round trips)',
  } as const;
  const rows = Object.entries(measures).flatMap(([field, label]) =>
    runs.flatMap(({ workload, system, [field as keyof typeof measures]: spread }) =>
      spread ? [row(`${workload} ${label}, ${system}`, Object.values(spread))] : [],
    ),
  );
  return [row('Virtual time, on the delays of Table 5.1', PERCENTILES), ...rows].join('\n');
}

export function throughputTables(throughputs: Throughputs): string {
  const table = (
    title: string,
    heads: string[],
    cells: (it: Throughput) => unknown[],
  ): string[] => {
    const rows = Object.entries(throughputs).flatMap(([workload, comparison]) =>
      SYSTEMS.flatMap((system) => {
        const values = cells(comparison[system]);
        return values.length > 0 ? [row(`  ${workload}, ${system}`, values)] : [];
      }),
    );
    return rows.length > 0 ? [row(title, heads), ...rows] : [];
  };
  const parts = ['system', 'center', 'edge', 'broker', 'clients'];
  const bounds = VISIBILITY_BOUNDS_MS.map((boundMs) => `≤ ${boundMs}`);
  return [
    ...table('CPU for each operation (µs)', parts, (it) => [
      it.cpuMicrosecondsPerOperation,
      ...Object.values(it.cpuMicrosecondsByPart),
    ]),
    ...table('Visibility (ms)', ['mean', ...bounds], ({ visibility: { meanMs, withinMs } }) => [
      meanMs,
      ...Object.values(withinMs).map((share) => `${(100 * share).toFixed(1)}%`),
    ]),
    ...table('Migration (round trips)', PERCENTILES, (it) =>
      Object.values(it.migrationRoundTrips ?? {}),
    ),
  ].join('\n');
}

function migrationFigure(
  workload: string,
  where: string,
  { migrationRoundTrips }: Latencies | Throughput,
): Figure[] {
  if (!migrationRoundTrips) return [];
  const measure = `${workload} median migration, ${where}`;
  const target = { atMost: 1.1, absolute: true } as const;
  return [{ measure, unit: 'round trips', value: migrationRoundTrips.p50, target }];
}

function row(label: string, cells: readonly unknown[]): string {
  return label.padEnd(42) + cells.map((cell) => String(cell).padStart(8)).join('');
}
