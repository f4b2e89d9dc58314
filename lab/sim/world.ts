/** A simulated group: hosts on a network, in virtual time, under the eye of the checker. */
import type { LinkShape, Site } from '../../crds/link-shape.ts';
import type { ReplicaEvent } from '../../replica/core/events.ts';
import type { Replica } from '../../replica/core/replica.ts';
import type { Declaration } from '../../replica/core/semantic/model.ts';
import type { MulticastSettings, Protocol, Settings, Tuning } from '../../replica/core/settings.ts';
import { Checker } from '../checker/checker.ts';
import { Application } from './application.ts';
import { SimBroker } from './broker.ts';
import { Dice } from './dice.ts';
import { Host, type Surroundings } from './host.ts';
import { SimNetwork } from './network.ts';
import { Scheduler } from './scheduler.ts';
import { RecordPool } from './volume.ts';

export interface WorldOptions {
  readonly seed: number;
  readonly protocol: Protocol;
  readonly tuning: Tuning;
  readonly shape: (from: Site, to: Site) => LinkShape;
  /** Has these declared to the replicas, and their invocations judged. */
  readonly operations?: readonly Declaration[] | undefined;
  readonly syncMs?: readonly [number, number];
}

export class World implements Surroundings {
  readonly scheduler = new Scheduler();
  readonly checker: Checker;
  readonly application: Application | undefined;
  readonly pool = new RecordPool();
  readonly network: SimNetwork;
  readonly dice: Dice;
  readonly syncMs: readonly [number, number];
  readonly hosts: Host[] = [];
  readonly observers: ((host: Host, event: ReplicaEvent) => void)[] = [];

  readonly #options: WorldOptions;
  readonly #brokers = new Map<string, SimBroker>();
  readonly #sites = new Map<string, Site>();

  constructor(options: WorldOptions) {
    this.#options = options;
    this.checker = new Checker(options.protocol !== 'semantic');
    this.application = options.operations && new Application(options.operations, this.checker);
    this.dice = new Dice(options.seed);
    this.syncMs = options.syncMs ?? [0.5, 1.5];
    this.network = new SimNetwork(this.scheduler, this.dice.fork(), (from, to) =>
      options.shape(this.siteOf(from), this.siteOf(to)),
    );
  }

  get running(): Host[] {
    return this.hosts.filter((host) => host.replica);
  }

  /** Adds a host, which is yet to be started. */
  add(name: string, site: Site, seeds: readonly string[], extra: Partial<Settings> = {}): Host {
    const { protocol, tuning } = this.#options;
    const address = addressOf(this.hosts.length);
    const settings = { name, region: site.region, group: 'sim', address, seeds, protocol, tuning };
    const host = new Host({ ...settings, ...extra }, this, this.dice.fork());
    this.#sites.set(address, site);
    this.hosts.push(host);
    return host;
  }

  /** Adds a multicast host, which holds every bucket unless it is given some. */
  addUnder(
    parent: Host | undefined,
    name: string,
    site: Site,
    { delta, buckets }: Pick<MulticastSettings, 'delta' | 'buckets'>,
  ): Host {
    const above = parent?.settings;
    const ancestors = above ? [above.address, ...(above.multicast?.ancestors ?? [])] : [];
    const multicast = { delta, ancestors, partial: !!buckets, buckets, clientUrl: name };
    return this.add(name, site, [], { multicast });
  }

  siteOf(address: string): Site {
    return this.#sites.get(address) ?? { region: '', index: 0 };
  }

  /** A region's broker stands beside the region's first host. */
  brokerOf(region: string): SimBroker {
    let broker = this.#brokers.get(region);
    if (broker) return broker;
    const home = this.hosts.find((host) => host.settings.region === region)?.settings.address ?? '';
    broker = new SimBroker(this.scheduler, this.dice.fork(), {
      delayMs: (host) =>
        host === home ? 0.1 : this.#options.shape(this.siteOf(home), this.siteOf(host)).delayMs,
      reachable: (host) => !this.network.blocked(home, host) && !this.network.blocked(host, home),
    });
    this.#brokers.set(region, broker);
    return broker;
  }

  started(replica: Replica): void {
    this.application?.started(replica);
  }

  observe(host: Host, event: ReplicaEvent): void {
    this.application?.observe(host, event);
    for (const observer of this.observers) observer(host, event);
  }

  /** Runs until every replica is ready and level with the others, then has the checker compare. */
  converge(limitMs: number): boolean {
    const ready = (): boolean => this.running.every((host) => host.settled);
    const settled = this.scheduler.runUntil(() => this.checker.level && ready(), limitMs);
    const before = this.checker.violationCount;
    this.checker.finish(this.hosts.flatMap((host) => host.finalState()));
    this.application?.finish(this.hosts.flatMap((host) => host.replica ?? []));
    return settled && this.checker.violationCount === before;
  }
}

/** The address of the nth host. It is as long as a real one, since it is counted in messages. */
export function addressOf(index: number): string {
  return `10.0.${index >> 8}.${index & 0xff}:7000`;
}
