/** A group of processes on this machine. */
import { placeReplicas, type PlacedReplica } from '../../crds/placement.ts';
import type { ReplicaGroup, ReplicaGroupSpec } from '../../crds/schema.ts';
import type { LocalGroup } from '../local/group.ts';
import { Endpoint, Endpoints } from './endpoint.ts';
import type { Member, SteerableGroup } from './group.ts';

export class ProcessGroup implements SteerableGroup {
  readonly name: string;
  readonly spec: ReplicaGroupSpec;
  readonly #processes: LocalGroup;
  readonly #endpoints = new Endpoints();
  /** Those that have run and were not scaled away, so that a dead one is missed. */
  readonly #expected = new Map<string, PlacedReplica>();

  constructor({ metadata, spec }: ReplicaGroup, processes: LocalGroup) {
    this.name = metadata.name;
    this.spec = spec;
    this.#processes = processes;
  }

  async members(): Promise<Member[]> {
    const replicas = [...this.#processes.replicas, ...this.#processes.cloudlets];
    for (const replica of replicas) this.#expected.set(replica.name, replica);
    const urls = new Map(replicas.map(({ name, url }) => [name, url]));
    const endpoints = this.#endpoints.keep([...urls.values()], (url) => new Endpoint(url));
    return Array.from(this.#expected.values(), ({ name, region }) => {
      const endpoint = endpoints.get(urls.get(name) ?? '') ?? 'its process is not running';
      return { name, region, endpoint };
    });
  }

  async scaleTo(size: number): Promise<void> {
    await this.#processes.scaleTo(size);
    for (const { name } of placeReplicas(this.name, this.spec).slice(size)) {
      this.#expected.delete(name);
    }
  }

  async kill(names: readonly string[]): Promise<void> {
    const victims = this.#processes.replicas.filter(({ name }) => names.includes(name));
    await Promise.all(victims.map(({ index }) => this.#processes.kill(index)));
  }

  /** The processes end with this one, so there is nothing to put back. */
  async restore(): Promise<void> {}

  async close(): Promise<void> {
    this.#endpoints.close();
    await this.#processes.close();
  }
}
