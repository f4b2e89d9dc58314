/**
 * One seed's worth of bad luck: a small group, roaming clients, and a random choice of faults. Then
 * everything heals, and the group must converge on the values that the writes imply.
 */
import type { Model } from '../../replica/core/semantic/declarations.ts';
import { DEFAULT_TUNING, THESIS_TUNING, type Protocol } from '../../replica/core/settings.ts';
import type { Violation } from '../checker/history.ts';
import { SCHOOL } from './application.ts';
import { RoamingClient } from './clients.ts';
import { Dice } from './dice.ts';
import { faultsOf, type Fault, type Heal } from './faults.ts';
import { addGestoHosts, GESTO_BUCKETS, gestoFaults } from './gesto-chaos.ts';
import { InvokingClient } from './invoking-client.ts';
import { addMulticastHosts, MULTICAST_BUCKETS, multicastFaults } from './multicast-chaos.ts';
import { addressOf, World } from './world.ts';

const FAULT_PHASE_MS = 30_000;
const MAX_HOSTS = 14;
const HEAL_LIMIT_MS = 120_000;

/**
 * A protocol; `gesto`: two regions with cloudlets, on the default protocol; or `eventual`:
 * `semantic` with no dependencies named, which is there to be caught.
 */
export type Variant = Protocol | 'gesto' | 'eventual';

const SPECIAL: Partial<Record<Variant, { buckets: string[]; faultsFor: typeof gestoFaults }>> = {
  gesto: { buckets: GESTO_BUCKETS, faultsFor: gestoFaults },
  'causal-multicast': { buckets: MULTICAST_BUCKETS, faultsFor: multicastFaults },
};

export interface ChaosResult {
  readonly seed: number;
  readonly replicas: number;
  /** How often each fault struck, and how often state had to be merged. */
  readonly faults: Record<string, number>;
  readonly merges: number;
  readonly served: number;
  readonly violations: Violation[];
  readonly converged: boolean;
}

export function runChaos(
  seed: number,
  variant: Variant,
  watch?: (world: World) => void,
  model = SCHOOL,
): ChaosResult {
  const dice = new Dice(seed).fork();
  const { buckets, faultsFor } = SPECIAL[variant] ?? { buckets: ['a', 'b'], faultsFor: faultsOf };
  const world = newWorld(seed, variant, dice, model);
  let merges = 0;
  world.observers.push((_host, event) => void (event.type === 'merged' && merges++));
  watch?.(world);
  for (const host of world.hosts) host.start();
  const clients = Array.from({ length: dice.integer(2, 6) }, (_, n) =>
    world.application
      ? new InvokingClient(`c${n}`, world, world.application)
      : new RoamingClient(`c${n}`, world, buckets),
  );

  const faults = strike(world, dice, faultsFor(world, dice));
  // Some writes after the healing, to show that no replica has quietly stopped taking part.
  world.scheduler.runFor(3000);
  for (const client of clients) client.stopped = true;
  world.scheduler.runFor(DEFAULT_TUNING.tokenWaitMs + 1000);
  const converged = world.converge(HEAL_LIMIT_MS);
  const served = clients.reduce((sum, client) => sum + client.served, 0);
  const { violations } = world.checker;
  return { seed, replicas: world.hosts.length, faults, merges, served, violations, converged };
}

function newWorld(seed: number, variant: Variant, dice: Dice, model: Model): World {
  const size = dice.chance(0.15) ? dice.integer(8, MAX_HOSTS) : dice.integer(2, 7);
  const scaleMs = dice.pick([1, 20, 150]);
  const places = Array.from({ length: MAX_HOSTS }, () => dice.random());
  const [lossPercent, bitsPerSecond] = [dice.pick([0, 0, 2]), dice.pick([undefined, 2e5])];
  const activeViewSize = dice.pick([3, 5]);
  const profile = dice.chance(0.25) ? THESIS_TUNING : DEFAULT_TUNING;
  const protocol =
    variant === 'gesto' ? 'eco-sync-tree' : variant === 'eventual' ? 'semantic' : variant;
  const world = new World({
    seed,
    protocol,
    operations: protocol === 'semantic' ? model : undefined,
    tuning: {
      ...profile,
      logTtlMs: dice.pick([1000, 3000, 60_000]),
      maxLogBytes: dice.pick([2000, DEFAULT_TUNING.maxLogBytes]),
      activeViewSize,
      nearLinks: Math.min(profile.nearLinks, activeViewSize - 2),
    },
    syncMs: dice.pick([
      [0.1, 2],
      [1, 80],
    ] as const),
    shape(from, to) {
      const delayMs =
        scaleMs * (0.1 + Math.abs((places[from.index] ?? 0) - (places[to.index] ?? 0)));
      return { delayMs, jitterMs: delayMs / 2, lossPercent, bitsPerSecond, cut: false };
    },
  });
  world.network.fragments = true;
  if (variant === 'gesto') addGestoHosts(world, dice);
  else if (variant === 'causal-multicast') addMulticastHosts(world, dice, size, seed);
  else addHosts(world, dice, size, variant === 'eventual');
  return world;
}

function addHosts(world: World, dice: Dice, size: number, baseline: boolean): void {
  // Everyone names everyone, as under Kubernetes, or all name the first, as by hand.
  const seeds = Array.from({ length: dice.pick([1, size]) }, (_, index) => addressOf(index));
  const regions = dice.integer(1, 3);
  for (let index = 0; index < size; index++) {
    world.add(`r${index}`, { region: `region${index % regions}`, index }, seeds, { baseline });
  }
}

/** Runs the fault phase. Each seed uses only some kinds, so that rare mixtures come up often. */
function strike(world: World, dice: Dice, faults: Record<string, Fault>): Record<string, number> {
  const { scheduler } = world;
  const all = Object.entries(faults);
  const chosen = dice.some(all, dice.integer(2, all.length));
  const counts: Record<string, number> = {};
  const unhealed = new Set<Heal>();
  const heal = (end: Heal): unknown => unhealed.delete(end) && end();
  const [paceMs, endMs] = [dice.pick([1000, 4000]), scheduler.nowMs + FAULT_PHASE_MS];
  while (scheduler.nowMs < endMs) {
    scheduler.runFor(dice.between(0, 2 * paceMs));
    const [name, fault] = dice.pick(chosen);
    const end = fault();
    counts[name] = (counts[name] ?? 0) + 1;
    if (!end) continue;
    unhealed.add(end);
    scheduler.after(dice.pick([100, 2000, 15_000]) * dice.random(), () => heal(end));
  }
  for (const end of unhealed) heal(end);
  return counts;
}
