/** Two regions with cloudlets, and what can go wrong with them beside the usual. */
import type { GestoSettings } from '../../replica/core/settings.ts';
import type { Dice } from './dice.ts';
import { faultsOf, type Fault } from './faults.ts';
import type { Host } from './host.ts';
import { addressOf, type World } from './world.ts';

/** No cloudlet holds them all, so dependencies pass through buckets that a reader lacks. */
export const GESTO_BUCKETS = ['a', 'b', 'c.*> \0'];
const REGIONS = ['east', 'west'];

const someBuckets = (dice: Dice): string[] => dice.some(GESTO_BUCKETS, dice.integer(1, 2));

export function addGestoHosts(world: World, dice: Dice): void {
  const stableCopies = dice.pick([undefined, 2]);
  const gesto = (name: string, buckets?: string[]): GestoSettings => ({
    cloudlet: !!buckets,
    buckets,
    stableCopies,
    clientUrl: name,
  });
  const full = REGIONS.flatMap((region) => Array<string>(dice.integer(1, 3)).fill(region));
  const seeds = full.map((_, index) => addressOf(index));
  const add = (name: string, region: string, buckets?: string[]): Host =>
    world.add(name, { region, index: world.hosts.length }, seeds, { gesto: gesto(name, buckets) });
  full.forEach((region, index) => add(`r${index}`, region));
  for (const region of REGIONS) {
    for (let count = dice.integer(1, 3); count > 0; count--)
      add(`${region}${count}`, region, someBuckets(dice));
  }
}

function isCloudlet(host: Host): boolean {
  return host.settings.gesto?.cloudlet ?? false;
}

export function gestoFaults(world: World, dice: Dice): Record<string, Fault> {
  const someBroker = (): ReturnType<World['brokerOf']> => world.brokerOf(dice.pick(REGIONS));
  // A cloudlet cannot go on past what the datacenter has lost for good. k-stability makes k - 1
  // such losses safe, and the optimistic policy none.
  let spareCopies = (world.hosts[0]?.settings.gesto?.stableCopies ?? 1) - 1;
  return {
    ...faultsOf(world, dice, (host) => isCloudlet(host) || spareCopies-- > 0),
    'broker down'() {
      const broker = someBroker();
      broker.down = true;
      return () => (broker.down = false);
    },
    'lost stream': () => void someBroker().loseStream(),
    'lossy broker'() {
      const broker = someBroker();
      broker.unreliability = 0.2;
      broker.retention = 2;
      return () => (broker.unreliability = 0);
    },
    'new buckets'() {
      dice.pick(world.hosts.filter(isCloudlet)).setBuckets(someBuckets(dice));
      return undefined;
    },
  };
}
