/** What `causeway bench semantic` prints. */
import { table } from '../groups/overview.ts';
import type { Comparison } from './comparison.ts';
import type { Replayed } from './replay.ts';
import { CONSISTENCIES, type Consistency } from './systems.ts';

interface Row extends Comparison {
  readonly application: string;
  readonly delaysMs: string;
  readonly operations: number;
}

interface LongRun {
  readonly application: string;
  readonly operations: number;
  /** For each operation, in each tenth of the run. */
  readonly cpuMicroseconds: readonly number[];
}

export interface Report {
  readonly rows: Row[];
  readonly longRuns: LongRun[];
  readonly replays: Replayed[];
}

/** Semantic over eventual, for all of the application's rows together. */
interface Summary {
  readonly application: string;
  readonly timeRatio: number;
  readonly cpuRatio: number;
}

const HEADINGS = ['APPLICATION', 'DELAY MS', 'OPERATIONS', 'MODEL', 'TIME S', 'CPU S'].concat(
  'VISIBLE MS',
  'NEEDS/OP',
  'REPEATED',
);

export function summariesOf(rows: readonly Row[]): Summary[] {
  return [...new Set(rows.map((row) => row.application))].map((application) => {
    const own = rows.filter((row) => row.application === application);
    const total = (consistency: Consistency, figure: 'seconds' | 'cpuSeconds'): number =>
      own.reduce((sum, row) => sum + row[consistency][figure], 0);
    return {
      application,
      timeRatio: total('semantic', 'seconds') / total('eventual', 'seconds'),
      cpuRatio: total('semantic', 'cpuSeconds') / total('eventual', 'cpuSeconds'),
    };
  });
}

export function describeReport({ rows, longRuns, replays }: Report): string {
  return [
    ...table(HEADINGS, rows.flatMap(cellsOf)),
    ...summariesOf(rows).map(
      ({ application, timeRatio, cpuRatio }) =>
        `${application}: semantic takes ${timeRatio.toFixed(3)} times eventual's time, and ` +
        `${cpuRatio.toFixed(3)} times its CPU time`,
    ),
    ...longRuns.map(
      ({ application, operations, cpuMicroseconds }) =>
        `${application}: CPU time for each operation, in each tenth of ${operations}: ` +
        `${cpuMicroseconds.map(Math.round).join(' ')} µs`,
    ),
    ...replays.map(
      ({ consistency, visibilityMs, violations }) =>
        `simulated with each line's own delay, ${consistency}: everywhere after ` +
        `${visibilityMs} ms, ${violations} violations`,
    ),
  ].join('\n');
}

function cellsOf(row: Row): string[][] {
  return CONSISTENCIES.map((consistency) => {
    const it = row[consistency];
    return [
      ...[row.application, row.delaysMs, String(row.operations), consistency],
      ...[it.seconds.toFixed(3), it.cpuSeconds.toFixed(3), it.visibilityMs.toFixed(0)],
      ...[it.dependenciesPerOperation.toFixed(2), it.repeatedRequests.toFixed(0)],
    ];
  });
}
