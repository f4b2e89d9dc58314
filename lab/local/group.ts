/** A ReplicaGroup as processes on this machine. It restarts nothing unless it is asked to. */
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, type Status } from '../../client/index.ts';
import { placeReplicas, type PlacedReplica } from '../../crds/placement.ts';
import type { ReplicaGroup } from '../../crds/schema.ts';
import { cloudletsOf, gestoFlags, LocalBroker } from './gesto.ts';
import { byDepth, multicastFlags } from './multicast.ts';
import { describeExit, ReplicaProcess, type Listening, type LogLine } from './replica-process.ts';
import type { ProcessOptions } from './replica-process.ts';
import { LocalSettings, putOperations } from './settings.ts';

export interface LocalGroupOptions {
  readonly group: ReplicaGroup;
  /** The program and arguments that stand for `causeway`. */
  readonly command: readonly string[];
  /** Holds one directory for each replica, named after it. */
  readonly dataDirectory: string;
  /** Replica `i` serves HTTP on `basePort + 1 + i`, and the cloudlets follow. With 0, on any free port. */
  readonly basePort: number;
  /** A replica's warnings and errors. */
  readonly warned: (name: string, line: LogLine) => void;
  /** A replica ended without being stopped or killed through this group. */
  readonly died: (name: string, cause: string) => void;
}

export interface LocalReplica extends PlacedReplica, Listening {
  /** Its place in the order in which the group grows. Cloudlets count down from -1. */
  readonly index: number;
  readonly pid: number | undefined;
}

interface Member {
  readonly process: ReplicaProcess;
  /** Set once it listens, and cleared when it is told to go. */
  replica?: LocalReplica;
}

const SEEDS_EACH = 5;
const READY_LIMIT_MS = 120_000;
const READY_POLL_MS = 100;

export class LocalGroup {
  readonly #options: LocalGroupOptions;
  readonly #members = new Map<number, Member>();
  readonly #settings: LocalSettings;
  readonly #broker: LocalBroker;
  /** By name. A gateway or an ancestor is known only from flags, so it keeps its port. */
  readonly #fixedAddresses = new Map<string, string>();
  readonly #closing = new AbortController();

  constructor(options: LocalGroupOptions) {
    this.#options = options;
    this.#settings = new LocalSettings(options.group, (name, cause) =>
      options.warned(name, { level: 'warn', msg: 'cannot apply latency and workload', cause }),
    );
    this.#broker = new LocalBroker(options.group, () =>
      options.warned('nats-server', { level: 'warn', msg: 'died, and is not restarted' }),
    );
  }

  /** The replicas that listen now, by index, without the cloudlets. */
  get replicas(): LocalReplica[] {
    return this.#listening.filter(({ index }) => index >= 0).sort((a, b) => a.index - b.index);
  }

  /** The cloudlets that listen now, in the manifest's order. */
  get cloudlets(): LocalReplica[] {
    return this.#listening.filter(({ index }) => index < 0).sort((a, b) => b.index - a.index);
  }

  get #listening(): LocalReplica[] {
    return [...this.#members.values()].flatMap(({ replica }) => replica ?? []);
  }

  /** Starts every replica below `size` that is not running, and stops those from `size` on. */
  async scaleTo(size: number): Promise<void> {
    const surplus = [...this.#members.keys()].filter((index) => index >= size);
    await Promise.all(surplus.map((index) => this.stop(index)));
    const missing = [...Array(size).keys()].filter((index) => !this.#members.has(index));
    // The others need an address to join through.
    if (this.replicas.length === 0) await this.#startAll(missing.splice(0, 1));
    for (const level of byDepth(this.#options.group, missing)) await this.#startAll(level);
    for (const [at, { region }] of cloudletsOf(this.#options.group).entries()) {
      const hasGateway = this.replicas.some((replica) => replica.region === region);
      if (hasGateway && !this.#members.has(-1 - at)) await this.start(-1 - at);
    }
  }

  /** Starts one replica on whatever its directory holds, and waits until it listens. */
  async start(index: number): Promise<LocalReplica> {
    this.#closing.signal.throwIfAborted();
    const env = await this.#broker.environment();
    this.#closing.signal.throwIfAborted();
    const { group, command, warned, died } = this.#options;
    const placed =
      index < 0
        ? cloudletsOf(group)[-1 - index]
        : placeReplicas(group.metadata.name, { ...group.spec, replicas: index + 1 }).pop();
    if (!placed || this.#members.has(index)) throw new Error(`replica ${index} cannot be started`);
    const flags = this.#flags(placed, index);
    const log = (line: LogLine): void => warned(placed.name, line);
    const member: Member = { process: new ReplicaProcess({ command, flags, env, log }) };
    this.#members.set(index, member);
    void member.process.exited.then((exit) => {
      this.#members.delete(index);
      if (member.replica) died(placed.name, describeExit(exit));
    });
    const listening = await member.process.listening.catch((cause: Error) => {
      throw new Error(`${placed.name}: ${cause.message}`, { cause });
    });
    this.#closing.signal.throwIfAborted();
    const replica = (member.replica = { ...placed, ...listening, index, pid: member.process.pid });
    if (flags.gesto === 'datacenter' || flags.parent) {
      this.#fixedAddresses.set(placed.name, listening.peerAddress);
    }
    await this.#settings.follow(() => this.replicas);
    return replica;
  }

  /** SIGTERM: the replica first hands its writes to a peer. */
  async stop(index: number): Promise<void> {
    await this.#dismiss(index)?.stop();
  }

  /** SIGKILL, as in a crash. */
  async kill(index: number): Promise<void> {
    await this.#dismiss(index)?.kill();
  }

  /** Waits until every running replica is ready, and all form one overlay. Declares operations. */
  async ready(limitMs = READY_LIMIT_MS): Promise<void> {
    const deadlineMs = performance.now() + limitMs;
    for (let obstacle; (obstacle = await this.#obstacle());) {
      if (performance.now() > deadlineMs) {
        throw new Error(`the group is not ready after ${limitMs / 1000} s: ${obstacle}`);
      }
      await sleep(READY_POLL_MS, undefined, { signal: this.#closing.signal });
    }
    if (this.replicas.length === 0) throw new Error('no replica is running');
    const { operations } = this.#options.group.spec;
    if (operations) for (const { url } of this.replicas) await putOperations(url, operations);
  }

  /** Stops every replica for good. Their directories stay. */
  async close(): Promise<void> {
    this.#closing.abort(new Error('the group is stopping'));
    // Cloudlets and leaves first, while there is a datacenter or a root to take their writes.
    await Promise.all(this.cloudlets.map(({ index }) => this.stop(index)));
    for (const level of byDepth(this.#options.group, [...this.#members.keys()]).reverse()) {
      await Promise.all(level.map((index) => this.stop(index)));
    }
    await this.#broker.close();
  }

  /** With more at once, those that start would starve those that run of heartbeats. */
  async #startAll(indexes: number[]): Promise<void> {
    const lanes = Array.from({ length: 2 * availableParallelism() }, async () => {
      for (let index; (index = indexes.shift()) !== undefined;) await this.start(index);
    });
    await Promise.all(lanes);
  }

  #dismiss(index: number): ReplicaProcess | undefined {
    const member = this.#members.get(index);
    if (member) member.replica = undefined;
    return member?.process;
  }

  #flags(
    { name, region, buckets }: PlacedReplica & { buckets?: readonly string[] },
    index: number,
  ): ProcessOptions['flags'] {
    const { group, dataDirectory, basePort } = this.#options;
    const seeds = this.replicas.filter((seed) => !buckets || seed.region === region);
    return {
      name,
      region,
      group: group.metadata.name,
      protocol: group.spec.protocol,
      storage: group.spec.storage.type,
      join: seeds.slice(0, SEEDS_EACH).map(({ peerAddress }) => peerAddress),
      'data-dir': join(dataDirectory, name),
      'http-port': basePort === 0 ? 0 : basePort + 1 + this.#portOffset(index),
      'peer-port': this.#fixedAddresses.get(name)?.split(':').at(-1) ?? 0,
      'log-ttl': group.spec.logTtl,
      'log-level': 'warn',
      ...gestoFlags(group, region, buckets),
      ...multicastFlags(group, index, (ancestor) => this.#fixedAddresses.get(ancestor)),
    };
  }

  /** The manifest's replicas, then its cloudlets, then the replicas that a scale-up adds. */
  #portOffset(index: number): number {
    const { group } = this.#options;
    if (index < 0) return group.spec.replicas - 1 - index;
    return index < group.spec.replicas ? index : index + cloudletsOf(group).length;
  }

  async #obstacle(): Promise<string | undefined> {
    const islands = new Set<string>();
    for (const { name, url } of [...this.replicas, ...this.cloudlets]) {
      const status = await statusOf(url);
      if (!status?.ready) return `${name}: ${status?.reason ?? 'it does not answer'}`;
      if (status.gesto?.role === 'cloudlet' && !status.gesto.gateway) return `${name}: no gateway`;
      islands.add(status.island);
    }
    return islands.size > 1 ? `it is in ${islands.size} parts` : undefined;
  }
}

async function statusOf(url: string): Promise<Status | undefined> {
  const client = new Client({ replicas: [url], timeoutMs: 2000 });
  const status = await client.status().catch(() => undefined);
  client.close();
  return status;
}
