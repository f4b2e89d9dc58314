/** A multicast tree of random shape, with overlapping buckets, and what can go wrong with it. */
import { Recovery } from '../../replica/core/state/recovery.ts';
import type { State } from '../../replica/core/state/state.ts';
import type { Dice } from './dice.ts';
import { faultsOf, type Fault } from './faults.ts';
import type { Host } from './host.ts';
import type { World } from './world.ts';

export const MULTICAST_BUCKETS = ['a', 'b', 'c', 'd \0'];

const someBuckets = (dice: Dice): string[] => dice.some(MULTICAST_BUCKETS, dice.integer(1, 3));
const isPartial = (host: Host): boolean => host.settings.multicast?.partial ?? false;

/** δ follows the seed, so any four seeds in a row cover 0 to 3. */
export function addMulticastHosts(world: World, dice: Dice, size: number, seed: number): void {
  // Deep trees are for stepping over several replicas, and wide ones for siblings.
  const depth = dice.pick([0, 0.5, 0.9]);
  for (let index = 0; index <= size; index++) {
    const parent = dice.chance(depth) ? world.hosts.at(-1) : dice.some(world.hosts, 1)[0];
    const partial = parent && dice.chance(0.8);
    const site = { region: `region${index}`, index };
    const buckets = partial ? someBuckets(dice) : undefined;
    world.addUnder(parent, `r${index}`, site, { delta: seed % 4, buckets });
  }
}

export function multicastFaults(world: World, dice: Dice): Record<string, Fault> {
  return {
    ...faultsOf(world, dice, (host) => isCopiedWhole(host, world.hosts)),
    'dead branch'() {
      const bottom = dice.pick(world.hosts).settings;
      const line = [bottom.address, ...(bottom.multicast?.ancestors ?? [])];
      const dead = line.slice(0, dice.integer(1, 4));
      const hosts = world.running.filter(({ settings }) => dead.includes(settings.address));
      const dark = dice.chance(0.5);
      for (const host of hosts) host.kill(dark);
      return () => hosts.forEach((host) => host.start());
    },
    'new buckets'() {
      dice.some(world.hosts.filter(isPartial), 1)[0]?.setBuckets(someBuckets(dice));
      return undefined;
    },
  };
}

/**
 * A partial replica cannot stand in for the rest of an operation's past. So a volume may be harmed
 * only if a full replica has on its own all of which this one may have the only whole copy.
 * Otherwise writes are stranded until someone salvages them, and that gives up causal order.
 */
function isCopiedWhole(host: Host, hosts: readonly Host[]): boolean {
  const { authored, vector } = storedBy(host);
  const shown = host.replica?.vector() ?? vector.toMap();
  const own = [...shown].filter(
    ([origin]) => !isPartial(host) || authored?.has(origin) || origin === host.replica?.origin,
  );
  // A running replica goes on, and may be killed before it has saved its state again.
  if (host.replica && host.settings.multicast?.ancestors.length === 0) return false;
  return hosts.some((other) => {
    if (other === host || isPartial(other)) return false;
    const copy = storedBy(other).vector;
    return own.every(([origin, sequence]) => copy.covers({ origin, sequence }));
  });
}

function storedBy({ volume }: Host): State {
  const recovery = new Recovery(0);
  volume.recover(recovery);
  return recovery.finish(volume.end, false).state;
}
