/** The experiment of Afonso 2018, §5.2: one datacenter, six cloudlets, and two workloads. */
import type { Step } from '../../../replica/core/requests.ts';
import type { Dice } from '../../sim/dice.ts';

/** The datacenter and the broker are at the first. */
export const SITES = ['lyon', 'lille', 'luxembourg', 'nancy', 'nantes', 'rennes', 'sophia'];
export const CLOUDLET_SITES = [1, 2, 3, 4, 5, 6];
export const CLIENTS_PER_CLOUDLET = 2;

/** Table 5.1: one way, in milliseconds, from each site to those before it. */
const DELAYS_MS = [
  [],
  [6.6],
  [8.5, 5.7],
  [7.5, 4.8, 1.2],
  [6.9, 13.0, 15.0, 14.0],
  [7.4, 13.6, 15.6, 14.6, 0.8],
  [3.5, 9.7, 11.7, 10.7, 10.0, 10.6],
];
const WITHIN_SITE_MS = 0.1;

export function delayMs(from: number, to: number): number {
  return DELAYS_MS[Math.max(from, to)]?.[Math.min(from, to)] ?? WITHIN_SITE_MS;
}

export type Delays = typeof delayMs;
export const DELAYS = { thesis: delayMs, none: () => 0 } satisfies Record<string, Delays>;
export type DelaysName = keyof typeof DELAYS;
export const DELAYS_NAMES = Object.keys(DELAYS) as DelaysName[];

export const SYSTEMS = ['gesto', 'eventual'] as const;
export type System = (typeof SYSTEMS)[number];

/** Shares of the operations. The rest are reads. */
export const WORKLOADS = {
  W1: { writes: 0.1, migrations: 0 },
  W2: { writes: 0.1, migrations: 0.2 },
};
export type WorkloadName = keyof typeof WORKLOADS;
export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];

const BUCKETS = CLOUDLET_SITES.map((site) => `b${site}`);
const KEYS_PER_BUCKET = 1000;
const VALUE = JSON.stringify('x'.repeat(98));

/** The thesis gives no placement. Here each bucket is at three cloudlets, and the datacenter. */
export function bucketsAt(site: number): string[] {
  return site === 0 ? BUCKETS : [...BUCKETS, ...BUCKETS].slice(site - 1, site + 2);
}

export interface Action {
  /** Another than the client's own for a migration, which is a read there. */
  readonly site: number;
  readonly step: Extract<Step, { action: 'assign' | 'read' }>;
}

export function nextAction(workload: WorkloadName, home: number, dice: Dice): Action {
  const { writes, migrations } = WORKLOADS[workload];
  const draw = dice.random();
  const site = draw < migrations ? (home + dice.integer(1, SITES.length - 1)) % SITES.length : home;
  const key = `k${dice.integer(1, KEYS_PER_BUCKET)}`;
  const address = { bucket: dice.pick(bucketsAt(site)), type: 'registers', key } as const;
  if (draw < 1 - writes) return { site, step: { ...address, action: 'read' } };
  return { site, step: { ...address, action: 'assign', value: VALUE } };
}
