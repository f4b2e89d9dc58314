/** Runs one scenario on a ReplicaGroup in virtual time. */
import { parseDurationMs } from '../../crds/duration.ts';
import { linkShapes, type Site } from '../../crds/link-shape.ts';
import { workloadBucket } from '../../crds/live-settings.ts';
import { multicastOf, treeOf, type TreePlace } from '../../crds/multicast-tree.ts';
import type { ReplicaGroup, Workload } from '../../crds/schema.ts';
import type { Request } from '../../replica/core/requests.ts';
import { DEFAULT_TUNING, THESIS_TUNING, type Tuning } from '../../replica/core/settings.ts';
import type { Violation } from '../checker/history.ts';
import { planOf, type Disturbance, type Scenario } from '../scenarios.ts';
import { SCHOOL } from './application.ts';
import type { Dice } from './dice.ts';
import type { Host } from './host.ts';
import { Measurements, type Figures } from './measurements.ts';
import { World } from './world.ts';

/** As in the thesis, replicas start one after another, and the overlay settles before any write. */
const START_INTERVAL_MS = 50;
const WARM_UP_MS = 60_000;
const COOL_DOWN_LIMIT_MS = 180_000;
const SEEDS_PER_REPLICA = 3;
/** For links whose rate the manifest does not give. */
const DEFAULT_BITS_PER_SECOND = 1e9;
const MIN_DELAY_MS = 0.1;
/** Keys are equally long in groups of any size, so that operations compare. */
const KEY_DIGITS = 4;

export const PROFILES = { default: DEFAULT_TUNING, thesis: THESIS_TUNING };
export type Profile = keyof typeof PROFILES;

/** The thesis's base case (§5.3.3). */
const DEFAULT_WORKLOAD: Workload = { rate: 1, payloadBytes: 1024 };

export interface SimOptions {
  readonly group: ReplicaGroup;
  readonly scenario: Scenario;
  readonly durationMs: number;
  readonly seed: number;
  /** From the last replica's start to the first write. */
  readonly warmUpMs?: number;
  /** `thesis` sets the thesis's tree, overlay and timers in the place of the defaults. */
  readonly profile?: Profile;
  readonly tuning?: Partial<Tuning>;
  /** Gets the world before anything has happened in it. */
  readonly watch?: (world: World) => void;
}

export interface SimResult extends Figures {
  readonly scenario: Scenario;
  readonly protocol: string;
  readonly profile: Profile;
  readonly replicas: number;
  readonly seed: number;
  readonly durationSeconds: number;
  readonly violations: number;
  readonly firstViolations: Violation[];
  readonly converged: boolean;
  /** Under `causal-multicast`: those whose writes wait for one that died with its replica. */
  readonly stranded: string[] | undefined;
}

export function simulate(options: SimOptions): SimResult {
  const { group, scenario, durationMs, seed } = options;
  const { protocol, replicas } = group.spec;
  const plan = planOf(scenario, replicas, durationMs);
  const run = new Run(options);
  const { scheduler, checker } = run.world;
  options.watch?.(run.world);
  for (let count = 0; count < plan.initialReplicas; count++) {
    run.join(run.world.running);
    scheduler.runFor(Math.min(START_INTERVAL_MS, 20_000 / plan.initialReplicas));
  }
  scheduler.runFor(options.warmUpMs ?? WARM_UP_MS);

  run.startWorkload(durationMs);
  for (const event of plan.disturbances) scheduler.after(event.atMs, () => run.disturb(event));
  scheduler.runFor(durationMs + run.world.syncMs[1] * 4);
  const converged = run.world.converge(COOL_DOWN_LIMIT_MS);
  const stranded = run.world.running.filter((it) => it.replica?.status().multicast?.stranded);
  return {
    scenario,
    protocol,
    profile: options.profile ?? 'default',
    replicas,
    seed,
    durationSeconds: durationMs / 1000,
    violations: checker.violationCount,
    firstViolations: checker.violations,
    converged,
    stranded: multicastOf(group.spec) && stranded.map(({ name }) => name),
    ...run.measurements.figures(),
  };
}

type Place = Site & TreePlace;

class Run {
  readonly world: World;
  readonly measurements: Measurements;

  readonly #dice: Dice;
  readonly #workload: Workload;
  /** Places that no running replica has, in the order in which they will be filled. */
  readonly #vacant: Place[];
  readonly #places = new Map<Host, Place>();
  /** Only under `causal-multicast`, where a host is known by its address and so is used again. */
  readonly #tree: { delta: number; hosts: Map<string, Host> } | undefined;
  #writeUntilMs = 0;

  constructor({ group, seed, tuning, profile = 'default' }: SimOptions) {
    const { metadata, spec } = group;
    const shapes = linkShapes(spec.latency, spec.replicas);
    const model = spec.operations?.length ? spec.operations : SCHOOL;
    this.world = new World({
      seed,
      protocol: spec.protocol,
      operations: spec.protocol === 'semantic' ? model : undefined,
      tuning: { ...PROFILES[profile], logTtlMs: parseDurationMs(spec.logTtl), ...tuning },
      shape(from, to) {
        const { delayMs, bitsPerSecond = DEFAULT_BITS_PER_SECOND, ...rest } = shapes(from, to);
        return { ...rest, delayMs: Math.max(delayMs, MIN_DELAY_MS), bitsPerSecond };
      },
    });
    this.#dice = this.world.dice.fork();
    this.#workload = spec.workload ?? DEFAULT_WORKLOAD;
    this.measurements = new Measurements(this.world, this.#workload.payloadBytes);
    const places = treeOf(metadata.name, spec).map((place, index) => ({ ...place, index }));
    const multicast = multicastOf(spec);
    this.#tree = multicast && { delta: multicast.delta, hosts: new Map() };
    this.#vacant = multicast ? places : this.#dice.some(places, places.length);
  }

  join(members: readonly Host[]): void {
    const place = this.#vacant.shift();
    if (!place) return;
    const host = this.#hostFor(place, members);
    this.#places.set(host, place);
    this.measurements.started(host);
    host.start();
    this.#write(host);
  }

  startWorkload(durationMs: number): void {
    this.measurements.begin();
    this.#writeUntilMs = this.world.scheduler.nowMs + durationMs;
    for (const host of this.world.running) this.#write(host);
  }

  /**
   * Replicas fail without a word, so the time to notice it is part of every figure. The root
   * of a multicast tree is spared, as no other replica can take its place.
   */
  disturb({ failing, joining }: Disturbance): void {
    this.measurements.disturbed();
    const mortal = this.world.running.filter((it) => it.settings.multicast?.ancestors.length !== 0);
    for (const host of this.#dice.some(mortal, failing)) {
      host.kill(true);
      this.#vacant.push(this.#places.get(host) as Place);
    }
    const members = this.world.running;
    for (let count = 0; count < joining; count++) this.join(members);
  }

  #hostFor(place: Place, members: readonly Host[]): Host {
    const {
      name,
      ancestors: [parent = ''],
      buckets,
    } = place;
    if (!this.#tree) {
      const seeds = this.#dice.some(members, SEEDS_PER_REPLICA);
      return this.world.add(
        name,
        place,
        seeds.map((host) => host.settings.address),
      );
    }
    const { delta, hosts } = this.#tree;
    hosts.get(name)?.replaceVolume();
    const host =
      hosts.get(name) ?? this.world.addUnder(hosts.get(parent), name, place, { delta, buckets });
    hosts.set(name, host);
    return host;
  }

  /** Each replica overwrites a register of its own, or invokes an operation, at a steady pace. */
  #write(host: Host): void {
    const { scheduler, application } = this.world;
    const { rate, payloadBytes } = this.#workload;
    const address = {
      type: 'registers',
      key: String(this.world.siteOf(host.settings.address).index).padStart(KEY_DIGITS, '0'),
    } as const;
    const { replica, settings } = host;
    const next = (delayMs: number, count: number): void => {
      if (scheduler.nowMs + delayMs >= this.#writeUntilMs || host.replica !== replica) return;
      scheduler.after(delayMs, () => {
        const value = JSON.stringify(String(count).padEnd(payloadBytes - 2, '.'));
        const bucket = workloadBucket(settings.multicast?.buckets, count);
        const request: Request = application
          ? { steps: [], invocation: application.draw(this.#dice) }
          : { steps: [{ ...address, bucket, action: 'assign', value }] };
        host.execute(request, undefined, () => {});
        next(1000 / rate, count + 1);
      });
    };
    if (rate > 0) next(this.#dice.between(0, 1000 / rate), 0);
  }
}
