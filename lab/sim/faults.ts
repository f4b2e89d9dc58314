/** The things that go wrong. Each fault strikes now, and returns the function that ends it. */
import type { Dice } from './dice.ts';
import type { Host } from './host.ts';
import type { Volume } from './volume.ts';
import type { World } from './world.ts';

const HOUR_MS = 3_600_000;

const sameKind = (a: Host, b: Host): boolean =>
  a.settings.gesto?.cloudlet === b.settings.gesto?.cloudlet &&
  a.settings.multicast?.partial === b.settings.multicast?.partial;

export type Heal = () => void;
export type Fault = () => Heal | undefined;

/** `mayLose` is asked just before a volume is harmed, and can forbid it. */
export function faultsOf(
  world: World,
  dice: Dice,
  mayLose: (host: Host) => boolean = () => true,
): Record<string, Fault> {
  const backups: { host: Host; volume: Volume }[] = [];
  const blocks = new Set<(from: string, to: string) => boolean>();
  world.network.blocked = (from, to) =>
    blocks.size > 0 && [...blocks].some((block) => block(from, to));

  const block = (rule: (from: string, to: string) => boolean): Heal => {
    blocks.add(rule);
    return () => blocks.delete(rule);
  };
  const someSide = (): Set<string> => {
    const hosts = dice.some(world.hosts, dice.integer(1, world.hosts.length - 1));
    return new Set(hosts.map((host) => host.settings.address));
  };
  /** Kills one replica, and does something to its volume while it is down. */
  const crash = (meddle?: (host: Host) => void): Heal | undefined => {
    const [host] = dice.some(world.running, 1);
    host?.kill(dice.chance(0.5));
    if (host && meddle && mayLose(host)) meddle(host);
    return host && ((): void => host.start());
  };
  const backUp = (): undefined => {
    const host = dice.pick(world.hosts);
    backups.push({ host, volume: host.backUp() });
  };
  const restore = (host: Host, own: boolean): void => {
    const [backup] = dice.some(
      backups.filter((b) => (b.host === host) === own && sameKind(b.host, host)),
      1,
    );
    host.replaceVolume(backup?.volume);
  };

  return {
    crash: () => crash(),
    wipe: () => crash((host) => host.replaceVolume()),
    damage: () => crash((host) => host.damageVolume()),
    rollback: () => backUp() ?? crash((host) => restore(host, true)),
    'copied volume': () => backUp() ?? crash((host) => restore(host, false)),
    blackout() {
      const hosts = world.running;
      for (const host of hosts) host.kill(true);
      return () => hosts.forEach((host) => host.start());
    },
    partition() {
      const side = someSide();
      return block((from, to) => side.has(from) !== side.has(to));
    },
    'one-way links'() {
      const side = someSide();
      return block((from, to) => side.has(from) && !side.has(to));
    },
    'cut link'() {
      const ends = dice.some(world.hosts, 2).map((host) => host.settings.address);
      return block((from, to) => ends.includes(from) && ends.includes(to));
    },
    skew() {
      dice.pick(world.hosts).skewMs = dice.between(-HOUR_MS, HOUR_MS);
      return undefined;
    },
    'full disk'() {
      const { volume } = dice.pick(world.hosts);
      volume.failure = new Error('no space left on device');
      return () => (volume.failure = undefined);
    },
    'lost store'() {
      dice.some(world.running, 1).find(mayLose)?.loseVolume();
      return undefined;
    },
  };
}
