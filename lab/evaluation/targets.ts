/** What the default settings are meant to achieve on the thesis's grid, and whether they do. */
import type { Plot } from '../report/plot.ts';
import type { SimResult } from '../sim/simulate.ts';
import { CONTENDERS, mean, type Setup, type Trials } from './trials.ts';

const WARM_UP_MS = 10_000;
const STABLE_MS = 5000;
/** One round of churn, as in the thesis, and the time to recover from it. */
const CHURN_MS = 30_000;
/** The event comes half way, so what follows it is watched for twice the time allowed. */
const MASS_MS = 20_000;
const IDLE_MS = 10_000;
const REGIONS = 4;
/** The groups that are compared for scale make this many writes, at most one to a replica. */
const SCALE_WRITES = 100;

export interface TargetOptions {
  readonly replicas: number;
  /** The size of the large group, which is run for one seed. 0 leaves it out. */
  readonly largeReplicas: number;
  /** For the latencies and repairs. Bytes are always measured at the thesis's one write a second. */
  readonly rate: number;
}

export interface Target {
  readonly measure: string;
  readonly unit: string;
  readonly value: number;
  /** Of the worst seed. */
  readonly worst: number;
  readonly limit: number;
  readonly limitIs: string;
  readonly met: boolean;
}

type Figure = (result: SimResult) => number;

const latency: Figure = (result) => result.latencyMs.mean;
const stabilisation: Figure = (result) => result.stabilisationSeconds;
const metadata: Figure = (result) => result.metadataBytesPerOperation;

function judge(
  [measure, unit]: [string, string],
  results: readonly SimResult[],
  figure: Figure,
  [limit, limitIs]: [number, string],
): Target {
  const value = mean(results, figure);
  const sound = results.every((result) => result.converged && result.violations === 0);
  const worst = Math.max(...results.map(figure));
  return { measure, unit, value, worst, limit, limitIs, met: sound && value <= limit };
}

function baseSetup(options: TargetOptions): Setup {
  return {
    contender: CONTENDERS.causeway,
    scenario: 'stable',
    replicas: options.replicas,
    rate: options.rate,
    payloadBytes: 1024,
    durationMs: STABLE_MS,
    warmUpMs: WARM_UP_MS,
  };
}

/** The first target, seed by seed. */
export function latencyPlot(trials: Trials, options: TargetOptions): Plot {
  const base = baseSetup(options);
  const tree = trials.run({ ...base, rate: 1 });
  const flood = trials.run({ ...base, contender: CONTENDERS.flood });
  return {
    kind: 'bars',
    title: `Time to the last of ${options.replicas} replicas, simulated`,
    xLabel: 'seed',
    yLabel: 'ms',
    x: tree.map((result) => result.seed),
    series: [
      { name: "Causeway's tree", values: tree.map(latency) },
      { name: 'Causal flood on a random overlay', values: flood.map(latency) },
    ],
  };
}

export function measureTargets(trials: Trials, options: TargetOptions): Target[] {
  const base = baseSetup(options);
  const run = (changes: Partial<Setup>): SimResult[] => trials.run({ ...base, ...changes });
  const stable = run({ rate: 1 });
  const stableMs = mean(stable, latency);
  const floodMs = mean(run({ contender: CONTENDERS.flood }), latency);
  const repair = (scenario: Setup['scenario'], event: string): Target => {
    const results = run({ scenario, durationMs: MASS_MS });
    return judge([`Tree stable after 30% ${event}`, 's'], results, stabilisation, [5, 'fixed']);
  };
  const overhead: Figure = (result) => result.bytes / result.idealBytes;
  const idle: Figure = (result) => result.bytes / result.replicas / result.durationSeconds;
  const crossings: Figure = (result) => result.regionCrossingsPerOperation;
  return [
    judge(['Stable latency', 'ms'], stable, latency, [floodMs, 'causal flood, thesis profile']),
    judge(['Bytes', '× ideal'], stable, overhead, [1.05, 'fixed']),
    judge(['Churn latency', 'ms'], run({ scenario: 'churn', durationMs: CHURN_MS }), latency, [
      1.5 * stableMs,
      '1.5 × stable latency',
    ]),
    repair('mass-join', 'join'),
    repair('mass-failure', 'fail'),
    judge(['Sent by an idle replica', 'B/s'], run({ rate: 0, durationMs: IDLE_MS }), idle, [
      1000,
      'fixed',
    ]),
    judge([`Crossings among ${REGIONS} regions`, 'a write'], run({ regions: REGIONS }), crossings, [
      1.1 * (REGIONS - 1),
      'regions − 1, and 10%',
    ]),
    ...(options.largeReplicas > 0 ? scale(trials, base, options.largeReplicas, stableMs) : []),
  ];
}

function scale(trials: Trials, base: Setup, largeReplicas: number, stableMs: number): Target[] {
  const run = (replicas: number): SimResult[] => {
    const rate = Math.min(1, SCALE_WRITES / replicas) / (STABLE_MS / 1000);
    return trials.run({ ...base, replicas, rate }, 1);
  };
  const [large, small] = [run(largeReplicas), run(base.replicas)];
  return [
    judge([`Latency at ${largeReplicas} replicas`, 'ms'], large, latency, [
      2 * stableMs,
      '2 × stable latency',
    ]),
    judge([`Metadata at ${largeReplicas} replicas`, 'B an operation'], large, metadata, [
      mean(small, metadata),
      `that at ${base.replicas}`,
    ]),
  ];
}
