/** The whole evaluation in the simulator: the targets, and the papers' own experiments. */
import type { Report, Section } from '../report/page.ts';
import { Papers, type PaperOptions } from './papers.ts';
import { latencyPlot, measureTargets, type Target, type TargetOptions } from './targets.ts';
import type { Trial, Trials } from './trials.ts';

export const PARTS = ['targets', 'thesis', 'plumtree'] as const;
export type Part = (typeof PARTS)[number];

export interface EvaluationOptions extends PaperOptions, TargetOptions {
  readonly parts: readonly Part[];
  readonly seeds: number;
}

export interface Evaluation {
  readonly options: EvaluationOptions;
  /** Runs that broke a guarantee or did not converge. */
  readonly failedRuns: number;
  readonly targets: Target[];
  readonly report: Report;
  readonly trials: Trial[];
}

const NUMBERS = new Intl.NumberFormat('en', { maximumSignificantDigits: 4 });

export function evaluate(trials: Trials, options: EvaluationOptions): Evaluation {
  const { parts, seeds, sizes, durationMs } = options;
  const targets = parts.includes('targets') ? measureTargets(trials, options) : [];
  const papers = new Papers(trials, options);
  const sections = [
    ...(targets.length > 0
      ? [{ ...targetSection(targets, options), plots: [latencyPlot(trials, options)] }]
      : []),
    ...(parts.includes('thesis') ? [...papers.syncTree(), ...papers.ecoSyncTree()] : []),
    ...(parts.includes('plumtree') ? papers.plumtree() : []),
  ];
  const results = trials.all.flatMap((trial) => trial.results);
  const failedRuns = results.filter((run) => !run.converged || run.violations > 0).length;
  const text = [
    `Every figure is simulated, and is a mean over ${seeds} seed${seeds === 1 ? '' : 's'}.`,
    `Of ${results.length} runs, ${failedRuns} broke a guarantee or did not converge.`,
    '“Causeway” has the default settings, and all other protocols the thesis profile.',
    `Unless a figure from a paper says otherwise, ${Math.max(...sizes)} replicas, 10 to 100 ms`,
    `apart, each write 1,024 bytes a second for ${durationMs / 1000} s.`,
    'Latency is the time to the last receiver. Totals count replicas that were still joining;',
    'targets and courses over time count those that were ready.',
  ].join(' ');
  const report = { title: 'Causeway evaluation', text, sections };
  return { options, failedRuns, targets, report, trials: trials.all };
}

export function targetRow(target: Target): string[] {
  const { measure, unit, value, worst, limit, limitIs, met } = target;
  const [mean, most] = [NUMBERS.format(value), NUMBERS.format(worst)];
  const bound = `${NUMBERS.format(limit)} (${limitIs})`;
  return [measure, `${mean} ${unit}`, most, bound, met ? 'met' : 'MISSED'];
}

function targetSection(targets: readonly Target[], { replicas, rate }: TargetOptions): Section {
  const columns = ['Measure', 'Mean', 'Worst seed', 'At most', 'Verdict'];
  return {
    title: `Targets at ${replicas} replicas`,
    text:
      'Stable latency and bytes are measured at one write a second from each replica, and the ' +
      `others at ${rate}. The large group runs for one seed, and makes about 100 writes in all.`,
    tables: [{ columns, rows: targets.map(targetRow) }],
  };
}
