/** An experiment's result for people: a few lines for the terminal, and a page with its plots. */
import { formatBytes, printable } from '../groups/overview.ts';
import { reportHtml, type Section } from '../report/page.ts';
import type { Plot } from '../report/plot.ts';
import type { ExperimentResult } from './experiment.ts';
import type { Second } from './figures.ts';

type Figure = [title: string, unit: string, of: (second: Second) => number | undefined];

const FIGURES: Figure[] = [
  ['Ready replicas', 'replicas', (second) => second.readyReplicas],
  ['Latency to the last receiver', 'mean ms', (second) => second.latencyMs ?? undefined],
  ['Communication cost', 'bytes sent each second', (second) => second.bytes],
  ['Duplicates', 'operations each second', (second) => second.duplicates],
  ['Tree changes', 'changes each second', (second) => second.treeChanges],
  ['Synchronisations', 'finished each second', (second) => second.synchronisations],
  ['Duration of a synchronisation', 'mean ms', meanSynchronisationMs],
  ['Log size', 'mean bytes on a replica', (second) => second.meanLogBytes],
];

export function summaryOf(result: ExperimentResult): string {
  return [
    titleOf(result),
    ...totalsOf(result).map(([name, value]) => name.padEnd(18) + value),
    ...result.firstViolations.map(({ kind, detail }) => `  ${kind}: ${detail}`),
  ]
    .map(printable)
    .join('\n');
}

export function reportPage(result: ExperimentResult): string {
  const { firstViolations, disturbances, timeline } = result;
  const totals = { columns: ['Figure', 'Value'], rows: totalsOf(result) };
  const findings = {
    columns: ['Violation', 'Detail'],
    rows: firstViolations.map(({ kind, detail }) => [kind, detail]),
  };
  const events = {
    columns: ['At second', 'Killed', 'Started'],
    rows: disturbances.map((it) => [it.atSeconds, it.killed.join(', '), it.started.join(', ')]),
  };
  const overTime: Section = {
    title: 'Over time',
    text:
      "Latency runs from a write's first showing on a watch stream to its last, on the clock of " +
      "the machine that ran the experiment. The rest is read from the replicas' own counters.",
    plots: FIGURES.map((figure) => plotOf(figure, timeline)),
  };
  return reportHtml({
    title: titleOf(result),
    text: verdictOf(result),
    sections: [
      { title: 'Result', tables: [totals, findings, events].filter(({ rows }) => rows.length > 0) },
      overTime,
    ],
  });
}

function titleOf({ group, scenario, replicas, protocol, seed }: ExperimentResult): string {
  return `${group}: ${scenario}, ${replicas} replicas, ${protocol}, seed ${seed}`;
}

function verdictOf({ violations, converged }: ExperimentResult): string {
  if (violations > 0) return 'FAILED: the checker found violations. The first few are listed.';
  if (!converged) return 'FAILED: there was no violation, but the replicas could not be compared.';
  return 'Passed: the checker found no violation, and the replicas converged.';
}

function totalsOf(result: ExperimentResult): [string, string][] {
  const { latencyMs, bytes, idealBytes, obstacle } = result;
  const overhead = idealBytes > 0 ? `, ${(bytes / idealBytes).toFixed(2)} times the ideal` : '';
  return [
    ['writes', `${result.operations} in ${result.durationSeconds} s`],
    ['latency', `mean ${latencyMs.mean} ms, p50 ${latencyMs.p50} ms, p99 ${latencyMs.p99} ms`],
    ['traffic', formatBytes(bytes) + overhead],
    ['duplicates', `${result.duplicates}`],
    ['synchronisations', `${result.synchronisations}`],
    ['stabilisation', `${result.stabilisationSeconds} s`],
    ['converged', result.converged ? 'yes' : `NO${obstacle ? ` (${obstacle})` : ''}`],
    ['violations', `${result.violations}`],
  ];
}

function plotOf([title, yLabel, of]: Figure, timeline: readonly Second[]): Plot {
  // Synchronisations are rare, and a line cannot show a lone value.
  const kind = of === meanSynchronisationMs ? 'bars' : 'lines';
  const series = [{ name: '', values: timeline.map(of) }];
  return { kind, title, xLabel: 'seconds', yLabel, x: [...timeline.keys()], series };
}

function meanSynchronisationMs(second: Second): number | undefined {
  const { synchronisations, synchronisingSeconds } = second;
  return synchronisations > 0 ? (1000 * synchronisingSeconds) / synchronisations : undefined;
}
