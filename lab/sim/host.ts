/** A machine that runs one replica's production core, and can lose it. */
import type { Dot, ReplicaEvent } from '../../replica/core/events.ts';
import type { Clock } from '../../replica/core/ports.ts';
import { Replica } from '../../replica/core/replica.ts';
import type { Outcome, Request } from '../../replica/core/requests.ts';
import type { Settings } from '../../replica/core/settings.ts';
import { Recovery } from '../../replica/core/state/recovery.ts';
import type { Checker } from '../checker/checker.ts';
import type { FinalState } from '../checker/history.ts';
import type { SimBroker } from './broker.ts';
import type { Dice } from './dice.ts';
import type { SimNetwork } from './network.ts';
import type { Scheduler } from './scheduler.ts';
import { Volume, type RecordPool } from './volume.ts';

/** The wall clock at the start of every simulation, so that times take their real size to encode. */
const EPOCH_MS = Date.UTC(2026, 0, 1);

export interface Surroundings {
  readonly scheduler: Scheduler;
  readonly network: SimNetwork;
  readonly checker: Checker;
  readonly pool: RecordPool;
  /** The range of the time that one sync to disk takes. */
  readonly syncMs: readonly [number, number];
  brokerOf(region: string): SimBroker;
  started(replica: Replica): void;
  observe(host: Host, event: ReplicaEvent): void;
}

export class Host {
  settings: Settings;
  volume: Volume;
  skewMs = 0;
  replica: Replica | undefined;

  readonly #world: Surroundings;
  readonly #dice: Dice;
  #volumes = 0;
  #damaged = false;
  #life = { over: true };
  /** The operation that each request has made, and what to tell its client if the host dies. */
  readonly #requests = new Map<object, { id?: Dot; fail(): void }>();

  constructor(settings: Settings, world: Surroundings, dice: Dice) {
    this.settings = settings;
    this.#world = world;
    this.#dice = dice;
    this.volume = new Volume(this.#volumeId());
  }

  get name(): string {
    return this.settings.name;
  }

  /** Whether the replica is ready, and serves just the buckets that it should. */
  get settled(): boolean {
    const { ready = false, buckets } = this.replica?.status() ?? {};
    const { gesto, multicast } = this.settings;
    const assigned = (gesto ?? multicast)?.buckets?.toSorted().join();
    return ready && buckets?.join() === assigned && this.replica?.buckets?.join() === assigned;
  }

  start(): void {
    const { scheduler, network, checker, pool, syncMs } = this.#world;
    const { name, region, address, gesto } = this.settings;
    const life = (this.#life = { over: false });
    const after: Clock['after'] = (delayMs, run) =>
      scheduler.after(delayMs, () => life.over || run());
    const recovery = new Recovery(scheduler.nowMs);
    this.volume.recover(recovery);
    const replica = new Replica(
      this.settings,
      {
        clock: {
          nowMs: () => scheduler.nowMs,
          wallMs: () => EPOCH_MS + scheduler.nowMs + this.skewMs,
          after,
          soon: (run) => after(0, run),
        },
        random: this.#dice.random,
        network: network.from(this.settings.address),
        disk: this.volume.mount({
          dice: this.#dice,
          pool,
          later: (work) => after(this.#dice.between(...syncMs), work),
        }),
        broker: gesto && this.#world.brokerOf(region).connect(name, address, life),
        observe: (event) => this.#observe(replica, event),
      },
      recovery.finish(this.volume.end, this.#damaged),
    );
    this.replica = replica;
    this.#damaged = false;
    checker.record({
      type: 'started',
      run: replica.origin,
      volume: this.volume.id,
      shows: replica.vector(),
      buckets: replica.buckets,
    });
    this.#world.started(replica);
    network.listen(this.settings.address, (connection) => replica.accept(connection));
  }

  /** For a partial replica, now and after any restart. */
  setBuckets(buckets: readonly string[]): void {
    const { gesto, multicast } = this.settings;
    this.settings = {
      ...this.settings,
      gesto: gesto && { ...gesto, buckets },
      multicast: multicast && { ...multicast, buckets },
    };
    this.replica?.setBuckets(buckets);
  }

  /** `kill -9`, or with `dark` a power cut. */
  kill(dark: boolean): void {
    if (!this.replica) return;
    this.#life.over = true;
    this.#world.network.drop(this.settings.address, dark);
    this.#world.checker.record({ type: 'stopped', run: this.replica.origin });
    this.replica = undefined;
    this.volume.crash(this.#dice);
    const unanswered = [...this.#requests.values()];
    this.#requests.clear();
    for (const request of unanswered) request.fail();
  }

  /** `done` gets nothing if the host is down, or dies first. */
  execute(request: Request, client: string | undefined, done: (outcome?: Outcome) => void): void {
    const { replica } = this;
    if (!replica) return done();
    const volume = this.volume.id;
    this.#requests.set(request, { fail: done });
    replica.execute(request, (outcome) => {
      const id = this.#requests.get(request)?.id;
      this.#requests.delete(request);
      if (outcome.ok) {
        const { steps } = request;
        this.#world.checker.record({
          type: 'served',
          run: replica.origin,
          volume,
          client,
          id,
          steps,
          results: outcome.results,
        });
      }
      done(outcome);
    });
  }

  backUp(): Volume {
    return this.#copyOf(this.volume);
  }

  /** For a host that is down: puts in a copy of `backup`, or else an empty volume. */
  replaceVolume(backup?: Volume): void {
    this.volume = backup ? this.#copyOf(backup) : new Volume(this.#volumeId());
  }

  /** For a host that is down. */
  damageVolume(): void {
    this.volume.damage(this.#dice);
    this.volume.id = this.#volumeId();
    this.#damaged = true;
  }

  loseVolume(): void {
    this.volume.lose();
    this.volume.id = this.#volumeId();
  }

  finalState(): FinalState[] {
    const { replica } = this;
    return replica ? [{ run: replica.origin, read: (address) => replica.peek(address) }] : [];
  }

  #copyOf(volume: Volume): Volume {
    const copy = volume.copy(this.#volumeId());
    this.#world.checker.record({ type: 'volume-copied', from: volume.id, to: copy.id });
    return copy;
  }

  #volumeId(): string {
    return `${this.settings.address}/${this.#volumes++}`;
  }

  #observe({ origin: run }: Replica, event: ReplicaEvent): void {
    const { checker } = this.#world;
    if (event.type === 'issued') {
      const request = event.request && this.#requests.get(event.request);
      if (request) request.id = event.dot;
      const steps = (event.request as Request | undefined)?.steps ?? [];
      checker.record({ type: 'wrote', run, id: event.dot, steps });
    } else if (event.type === 'applied') {
      checker.record({ type: 'applied', run, id: event.dot, writtenAtMs: event.writtenAtMs });
    } else if (event.type === 'merged') {
      checker.record({ type: 'merged', run, shows: event.vector });
      if (event.buckets) checker.record({ type: 'buckets-changed', run, buckets: event.buckets });
    }
    this.#world.observe(this, event);
  }
}
