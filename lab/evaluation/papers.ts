/**
 * The evaluations of the ECO SYNC Tree thesis (chapter 5) and of the causal Plumtree paper
 * (section 4), figure by figure, with Causeway's defaults beside their protocols.
 */
import type { Section, Table } from '../report/page.ts';
import type { Plot } from '../report/plot.ts';
import { SCENARIOS, type Scenario } from '../scenarios.ts';
import type { Second } from '../sim/measurements.ts';
import type { SimResult } from '../sim/simulate.ts';
import { CONTENDERS, mean, type Contender, type Setup, type Trials } from './trials.ts';

const WARM_UP_MS = 20_000;
const { causeway, flood, ecoSyncTree, syncTree, quickPull, slowPull } = CONTENDERS;
const BROADCASTS = [causeway, flood, syncTree, quickPull, slowPull];
const TREES = [causeway, ecoSyncTree, syncTree];
const PLUMTREE_PAPER = [causeway, flood, CONTENDERS.plumtree, CONTENDERS.plumtreePull];

export interface PaperOptions {
  /** In rising order. Figures for one size use the last. */
  readonly sizes: readonly number[];
  readonly durationMs: number;
}

interface Metric<Of> {
  readonly name: string;
  readonly unit: string;
  readonly logarithmic?: boolean;
  of(figures: Of): number;
}

interface Axis {
  readonly label: string;
  readonly field: 'replicas' | 'payloadBytes' | 'rate';
  readonly values: readonly number[];
}

const DUPLICATES = { name: 'Duplicates', unit: 'operations', logarithmic: true };
const TOTALS: Metric<SimResult>[] = [
  { name: 'Latency', unit: 'ms', of: (result) => result.latencyWithJoinersMs.mean },
  { ...DUPLICATES, of: (result) => result.duplicates },
  { name: 'Communication', unit: 'MB', of: (result) => result.bytes / 1e6 },
];
const SYNCHRONISING: Metric<SimResult> = {
  name: 'Time spent synchronising',
  unit: 's',
  of: (result) => result.synchronisingSeconds,
};
const PER_SECOND = {
  latency: { name: 'Latency', unit: 'ms', logarithmic: true, of: (second) => second.latencyMs },
  duplicates: { ...DUPLICATES, of: (second) => second.duplicates },
  bytes: { name: 'Communication', unit: 'MB/s', of: (second) => second.bytes / 1e6 },
  log: { name: 'All logs', unit: 'MB', of: (second) => second.logBytes / 1e6 },
  syncs: { name: 'Synchronisations', unit: 'a second', of: (second) => second.synchronisations },
  syncDuration: {
    name: 'Length of a synchronisation',
    unit: 'ms',
    of: (second) => second.synchronisingMs / Math.max(1, second.synchronisations),
  },
} satisfies Record<string, Metric<Second>>;

const colourOf = (contender: Contender): number =>
  Object.values<Contender>(CONTENDERS).indexOf(contender);

export class Papers {
  readonly #trials: Trials;
  readonly #base: Omit<Setup, 'contender'>;
  readonly #sizes: Axis;

  constructor(trials: Trials, { sizes, durationMs }: PaperOptions) {
    const load = { replicas: Math.max(...sizes), rate: 1, payloadBytes: 1024 };
    this.#trials = trials;
    this.#base = { ...load, scenario: 'stable', durationMs, warmUpMs: WARM_UP_MS };
    this.#sizes = { label: 'replicas', field: 'replicas', values: sizes };
  }

  /** §5.3.3: SYNC Tree against flooding and periodic synchronisation. */
  syncTree(): Section[] {
    const totals = (title: string, axis: Axis, scenario: Scenario = 'stable'): Section => ({
      title,
      plots: TOTALS.map((metric) => this.#bars(BROADCASTS, metric, axis, { scenario })),
    });
    const { latency, duplicates, bytes } = PER_SECOND;
    const course = (title: string, scenario: Scenario): Section => ({
      title,
      plots: [latency, duplicates, bytes].map((m) => this.#lines(BROADCASTS, m, scenario)),
    });
    const payloads: Axis = { label: 'bytes', field: 'payloadBytes', values: [128, 1024, 4096] };
    const rates: Axis = { label: 'writes a second', field: 'rate', values: [0.3, 0.6, 1] };
    return [
      totals('Thesis figure 5.1: stable, by size', this.#sizes),
      totals('Thesis figure 5.2: stable, by payload', payloads),
      totals('Thesis figure 5.3: stable, by write rate', rates),
      totals('Thesis figure 5.4: churn, by size', this.#sizes, 'churn'),
      course('Thesis figures 5.5 to 5.7: churn', 'churn'),
      course('Thesis figures 5.8 to 5.10: 30% join', 'mass-join'),
      course('Thesis figures 5.11 to 5.13: 30% fail', 'mass-failure'),
    ];
  }

  /** §5.4.2: what state transfer and log collection add. */
  ecoSyncTree(): Section[] {
    const { bytes, syncDuration, latency, log, syncs } = PER_SECOND;
    return [
      {
        title: 'Thesis figure 5.14: time spent synchronising',
        text: 'ECO SYNC Tree parts from SYNC Tree only in runs that outlast the 60 s of its log.',
        plots: SCENARIOS.map((scenario) =>
          this.#bars(TREES, SYNCHRONISING, this.#sizes, { scenario }),
        ),
      },
      {
        title: 'Thesis figures 5.15 to 5.19: state transfer and log collection',
        plots: [
          ...[bytes, syncDuration, latency].map((metric) => this.#lines(TREES, metric, 'churn')),
          this.#lines(TREES, log, 'stable'),
          this.#lines(TREES, syncs, 'mass-join'),
        ],
      },
      {
        title: 'Thesis tables 5.1 and 5.2: seconds until the tree is stable',
        text: 'The last change of a branch or end of a synchronisation, as far as the run goes.',
        tables: [this.#stabilisation('mass-join'), this.#stabilisation('mass-failure')],
      },
    ];
  }

  /** Its replicas make two writes a second, each with probability p. */
  plumtree(): Section[] {
    return [0.2, 0.5, 1].map((p) => ({
      title: `Causal Plumtree paper, figures 1 to 3: p = ${p}`,
      plots: TOTALS.map((m) => this.#bars(PLUMTREE_PAPER, m, this.#sizes, { rate: 2 * p })),
    }));
  }

  #bars(
    contenders: readonly Contender[],
    metric: Metric<SimResult>,
    { label, field, values }: Axis,
    changes: Partial<Setup>,
  ): Plot {
    const setup = { ...this.#base, ...changes };
    const series = contenders.map((contender) => ({
      name: contender.name,
      colour: colourOf(contender),
      values: values.map((value) =>
        mean(this.#trials.run({ ...setup, contender, [field]: value }), (r) => metric.of(r)),
      ),
    }));
    return { kind: 'bars', ...labels(metric, setup.scenario), xLabel: label, x: values, series };
  }

  #lines(contenders: readonly Contender[], metric: Metric<Second>, scenario: Scenario): Plot {
    const x = Array.from({ length: Math.ceil(this.#base.durationMs / 1000) }, (_, index) => index);
    const series = contenders.map((contender) => {
      const results = this.#trials.run({ ...this.#base, contender, scenario });
      const values = x.map((index) =>
        mean(
          results.flatMap(({ timeline }) => timeline[index] ?? []),
          (second) => metric.of(second),
        ),
      );
      return { name: contender.name, colour: colourOf(contender), values };
    });
    return { kind: 'lines', ...labels(metric, scenario), xLabel: 'seconds', x, series };
  }

  #stabilisation(scenario: Scenario): Table {
    const { values } = this.#sizes;
    const seconds = (contender: Contender, replicas: number): string => {
      const results = this.#trials.run({ ...this.#base, contender, scenario, replicas });
      return mean(results, (result) => result.stabilisationSeconds).toFixed(1);
    };
    return {
      columns: [scenario, ...values.map((size) => `${size} replicas`)],
      rows: TREES.map((tree) => [tree.name, ...values.map((size) => seconds(tree, size))]),
    };
  }
}

function labels(
  { name, unit, logarithmic = false }: Omit<Metric<never>, 'of'>,
  scenario: Scenario,
): Pick<Plot, 'title' | 'yLabel' | 'logarithmic'> {
  return { title: `${name}, ${scenario}`, yLabel: unit, logarithmic };
}
