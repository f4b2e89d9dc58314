/** Simulates each set-up once for each seed, however many figures ask for it. */
import { parseReplicaGroup } from '../../crds/manifest.ts';
import { API_VERSION, KIND, type Protocol, type Workload } from '../../crds/schema.ts';
import type { Scenario } from '../scenarios.ts';
import { simulate, type Profile, type SimResult } from '../sim/simulate.ts';

export interface Contender {
  readonly name: string;
  readonly protocol: Protocol;
  readonly profile: Profile;
  readonly syncPeriodMs?: number;
}

const pull = (name: string, syncPeriodMs: number): Contender => ({
  name: `Periodic sync, ${name}`,
  protocol: 'periodic-sync',
  profile: 'thesis',
  syncPeriodMs,
});

export const CONTENDERS = {
  causeway: { name: 'Causeway', protocol: 'eco-sync-tree', profile: 'default' },
  flood: { name: 'Causal flood', protocol: 'causal-flood', profile: 'thesis' },
  ecoSyncTree: { name: 'ECO SYNC Tree', protocol: 'eco-sync-tree', profile: 'thesis' },
  syncTree: { name: 'SYNC Tree', protocol: 'sync-tree', profile: 'thesis' },
  quickPull: pull('200 ms', 200),
  slowPull: pull('1 s', 1000),
  plumtree: { name: 'Causal Plumtree', protocol: 'causal-plumtree', profile: 'thesis' },
  plumtreePull: pull('3 s', 3000),
} as const satisfies Record<string, Contender>;

export interface Setup extends Workload {
  readonly contender: Contender;
  readonly scenario: Scenario;
  readonly replicas: number;
  readonly durationMs: number;
  readonly warmUpMs: number;
  /** Splits the group into regions, `REGION_DELAY` apart, in the place of the thesis's grid. */
  readonly regions?: number;
}

export interface Trial {
  readonly setup: Setup;
  readonly results: SimResult[];
}

const REGION_DELAY = '50ms';

export class Trials {
  readonly #seeds: number;
  readonly #progress: (setup: Setup, result: SimResult) => void;
  readonly #trials = new Map<string, Trial>();

  constructor(seeds: number, progress: (setup: Setup, result: SimResult) => void = () => {}) {
    this.#seeds = seeds;
    this.#progress = progress;
  }

  get all(): Trial[] {
    return [...this.#trials.values()];
  }

  run(setup: Setup, seeds = this.#seeds): SimResult[] {
    const key = JSON.stringify(Object.entries(setup).sort());
    const trial = this.#trials.get(key) ?? { setup, results: [] };
    this.#trials.set(key, trial);
    while (trial.results.length < seeds) {
      const result = simulateSetup(setup, trial.results.length + 1);
      trial.results.push(result);
      this.#progress(setup, result);
    }
    return trial.results.slice(0, seeds);
  }
}

export function mean<T>(items: readonly T[], figure: (item: T) => number): number {
  return items.reduce((sum, item) => sum + figure(item), 0) / items.length;
}

function simulateSetup(setup: Setup, seed: number): SimResult {
  const { contender, scenario, replicas, durationMs, warmUpMs, rate, payloadBytes } = setup;
  const { protocol, profile, syncPeriodMs } = contender;
  const group = parseReplicaGroup({
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name: 'sim' },
    spec: { replicas, protocol, workload: { rate, payloadBytes }, ...geography(setup.regions) },
  });
  const tuning = syncPeriodMs === undefined ? {} : { syncPeriodMs };
  return simulate({ group, scenario, durationMs, warmUpMs, seed, profile, tuning });
}

function geography(regions: number | undefined): object {
  if (regions === undefined) return { latency: { grid: {} } };
  const names = Array.from({ length: regions }, (_, index) => `region${index}`);
  const links = names.flatMap((name, index) =>
    names.slice(0, index).map((other) => ({ between: [other, name], delay: REGION_DELAY })),
  );
  return { regions: names.map((name) => ({ name })), latency: { withinRegion: '1ms', links } };
}
