/** Real cores on real timers, joined by an in-memory network, for the tests of their drivers. */
import type { ReplicaEvent } from './events.ts';
import type { Connection, ConnectionListener, Disk, Network } from './ports.ts';
import { Replica } from './replica.ts';
import { DEFAULT_TUNING, type Protocol, type Tuning } from './settings.ts';
import { Recovery } from './state/recovery.ts';

export interface TestReplica {
  readonly replica: Replica;
  readonly events: ReplicaEvent[];
  /** While `failure` is set, appends fail with it. */
  readonly disk: { failure?: Error | undefined };
}

export class TestGroup {
  readonly #replicas = new Map<string, Replica>();
  readonly #isolated = new Set<string>();
  readonly #group: string;
  readonly #protocol: Protocol;

  constructor(group = 'test', protocol: Protocol = 'eco-sync-tree') {
    this.#protocol = protocol;
    this.#group = group;
  }

  /** Starts a replica, joined to the first, and waits until it is ready. */
  async add(name: string, tuning: Partial<Tuning> = {}): Promise<TestReplica> {
    const events: ReplicaEvent[] = [];
    const disk: TestReplica['disk'] = {};
    const seeds = [...this.#replicas.keys()].slice(0, 1);
    const settings = { name, region: 'test', group: this.#group, address: name, seeds };
    const replica = new Replica(
      { ...settings, protocol: this.#protocol, tuning: { ...DEFAULT_TUNING, ...tuning } },
      {
        clock: {
          nowMs: () => performance.now(),
          wallMs: () => Date.now(),
          after(delayMs, run) {
            const timer = setTimeout(run, delayMs).unref();
            return () => clearTimeout(timer);
          },
          soon: (run) => setImmediate(run),
        },
        random: Math.random,
        network: this.#networkOf(name),
        disk: memoryDisk(disk),
        observe: (event) =>
          event.type === 'sent' || event.type === 'received' || events.push(event),
      },
      new Recovery(performance.now()).finish(0, false),
    );
    this.#replicas.set(name, replica);
    while (!replica.status().ready) await new Promise((resolve) => setTimeout(resolve, 10));
    return { replica, events, disk };
  }

  /** Ends each of the replica's connections as soon as it is used, until `reconnect`. */
  isolate(name: string): void {
    this.#isolated.add(name);
  }

  reconnect(name: string): void {
    this.#isolated.delete(name);
  }

  stop(): void {
    for (const replica of this.#replicas.values()) replica.stop();
  }

  #networkOf(name: string): Network {
    return {
      dial: (address, dialler) => {
        let open = true;
        const end = (...listeners: (ConnectionListener | undefined)[]): void => {
          if (open) setImmediate(() => listeners.forEach((l) => l?.closed('closed')));
          open = false;
        };
        const towards = (listener: () => ConnectionListener | undefined): Connection => ({
          send: (bytes) => {
            const cut = !acceptor || this.#isolated.has(name) || this.#isolated.has(address);
            if (cut) end(dialler, acceptor);
            if (open) setImmediate(() => listener()?.data(bytes));
          },
          close: () => end(listener()),
        });
        const acceptor: ConnectionListener | undefined = this.#replicas
          .get(address)
          ?.accept(towards(() => dialler));
        return towards(() => acceptor);
      },
    };
  }
}

function memoryDisk(faults: TestReplica['disk']): Disk {
  const log: Buffer[] = [];
  return {
    append(position, records, done) {
      if (!faults.failure) records.forEach((record, index) => (log[position + index] = record));
      setImmediate(done, faults.failure);
    },
    read: (position, _maxBytes, done) => setImmediate(done, log.slice(position, position + 100)),
    saveSnapshot: (_position, chunks, done) => setImmediate(() => done(void [...chunks])),
    discardBefore: (_position, done) => setImmediate(done, undefined),
  };
}
