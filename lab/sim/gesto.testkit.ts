/** Two simulated regions with Gesto, driven step by step from a test. */
import type { Tuning } from '../../replica/core/settings.ts';
import { Group } from './group.testkit.ts';
import type { Host } from './host.ts';
import { addressOf } from './world.ts';

export class Edge extends Group {
  readonly #stableCopies: number | undefined;

  constructor(stableCopies?: number, tuning: Partial<Tuning> = {}) {
    super(0, tuning);
    this.#stableCopies = stableCopies;
  }

  /** A cloudlet if it has buckets. Full replicas must come first, and a broker is beside the first. */
  place(region: string, ...buckets: string[]): Host {
    const index = this.hosts.length;
    const cloudlet = buckets.length > 0;
    const name = `${region}${index}`;
    const gesto = {
      cloudlet,
      clientUrl: name,
      stableCopies: this.#stableCopies,
      ...(cloudlet && { buckets }),
    };
    const gateways = this.hosts.filter(({ settings }) => !settings.gesto?.cloudlet);
    const seeds = cloudlet ? gateways.map(({ settings }) => settings.address) : [addressOf(0)];
    const host = this.add(name, { region, index }, seeds, { gesto });
    host.start();
    return host;
  }

  /** Also waits for the links between cloudlets. */
  ready(): void {
    this.settle();
    this.run(4000);
  }

  assign(host: Host, ...buckets: string[]): void {
    const { gesto } = host.settings;
    host.settings = { ...host.settings, gesto: gesto && { ...gesto, buckets } };
    host.replica?.setBuckets(buckets);
  }

  /** The full replica that a cloudlet has attached to, and then the others of its region. */
  datacenterOf({ replica, settings: { region } }: Host): Host[] {
    const gateway = replica?.status().gesto?.gateway;
    return this.hosts
      .filter(({ settings }) => settings.region === region && !settings.gesto?.cloudlet)
      .sort((a, b) => Number(b.name === gateway) - Number(a.name === gateway));
  }

  destroy(host: Host): void {
    host.kill(true);
    host.replaceVolume();
  }
}
