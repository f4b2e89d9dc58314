/** The production core on the benchmark's tree, in virtual time and under the checker. */
import { DEFAULT_TUNING } from '../../../replica/core/settings.ts';
import type { Host } from '../../sim/host.ts';
import { World } from '../../sim/world.ts';
import { delayMs, PAYLOAD_BYTES, type Place, type Planned, type Traffic } from './setting.ts';

const START_LIMIT_MS = 120_000;
/** For the last widened subscriptions to settle. */
const REST_MS = 1000;
/** A join is timed in a group that has been writing this long. An idle one is quicker. */
const BUSY_MS = 500;

export class BenchTree {
  readonly world: World;
  /** All that was sent beside writes while `run` ran. */
  otherBytes = 0;

  readonly #delta: number;
  readonly #places = new Map<Host, Place>();

  constructor(places: readonly Place[], delta: number, seed: number) {
    const placeAt = (index: number): Place => this.#places.get(this.hostOf({ index })) as Place;
    this.#delta = delta;
    this.world = new World({
      seed,
      protocol: 'causal-multicast',
      tuning: DEFAULT_TUNING,
      shape: (from, to) => ({
        delayMs: delayMs(placeAt(from.index), placeAt(to.index)),
        jitterMs: 0,
        lossPercent: 0,
        bitsPerSecond: undefined,
        cut: false,
      }),
    });
    for (const place of places) this.#add(place).start();
    this.#until(() => this.world.hosts.every(isInPlace), 500);
    this.world.scheduler.runFor(REST_MS);
  }

  hostOf({ index }: Pick<Place, 'index'>): Host {
    return this.world.hosts[index] as Host;
  }

  /** Makes the writes of the replicas that are running, and watches for `durationMs`. */
  run(plan: readonly Planned[], durationMs: number): Traffic {
    const { scheduler, observers } = this.world;
    const traffic: Traffic = { metadataBytes: [], deliveries: [] };
    const [byRequest, byDot] = [this.#schedule(plan), new Map<string, Planned>()];
    const startMs = scheduler.nowMs;
    this.otherBytes = 0;
    observers.push((host, event) => {
      if (event.type === 'sent') {
        const carriesWrite = event.kind === 'multicast' && event.sizeBytes > PAYLOAD_BYTES;
        if (carriesWrite) traffic.metadataBytes.push(event.sizeBytes - PAYLOAD_BYTES);
        else this.otherBytes += event.sizeBytes;
      } else if (event.type === 'issued') {
        const planned = event.request && byRequest.get(event.request);
        if (planned) byDot.set(event.dot.origin + event.dot.sequence, planned);
      } else if (event.type === 'applied' && !event.local) {
        const planned = byDot.get(event.dot.origin + event.dot.sequence);
        const afterMs = scheduler.nowMs - startMs - (planned?.atMs ?? 0);
        if (planned)
          traffic.deliveries.push({ planned, to: this.#places.get(host) as Place, afterMs });
      }
    });
    scheduler.runFor(durationMs);
    observers.pop();
    this.#check();
    return traffic;
  }

  /** Worse than a crash: what they have sent, and is still on its way, is lost too. */
  cutOff(places: readonly Place[]): void {
    const gone = new Set(places.map((place) => this.hostOf(place).settings.address));
    this.world.network.blocked = (from, to) => gone.has(from) || gone.has(to);
  }

  /** From a new replica's start until it serves, and until operations flow through the tree. */
  join(place: Place, meanwhile: readonly Planned[]): { readyMs: number; connectedMs: number } {
    const { scheduler } = this.world;
    this.#schedule(meanwhile);
    scheduler.runFor(BUSY_MS);
    const host = this.#add(place);
    const startMs = scheduler.nowMs;
    host.start();
    this.#until(() => host.settled, 1);
    const readyMs = scheduler.nowMs - startMs;
    this.#until(() => isInPlace(host), 1);
    return { readyMs, connectedMs: scheduler.nowMs - startMs };
  }

  #schedule(plan: readonly Planned[]): Map<object, Planned> {
    const byRequest = new Map(plan.map((planned) => [{ steps: [planned.write] }, planned]));
    for (const [request, { atMs, author }] of byRequest) {
      this.world.scheduler.after(atMs, () =>
        this.hostOf(author).execute(request, undefined, () => {}),
      );
    }
    return byRequest;
  }

  #add(place: Place): Host {
    const { index, parent, buckets } = place;
    const host = this.world.addUnder(
      parent && this.hostOf(parent),
      `r${index}`,
      { region: 'edge', index },
      { delta: this.#delta, buckets: parent && buckets },
    );
    this.#places.set(host, place);
    return host;
  }

  #until(condition: () => boolean, stepMs: number): void {
    if (!this.world.scheduler.runUntil(condition, START_LIMIT_MS, stepMs))
      throw new Error('the tree did not form');
  }

  #check(): void {
    const [violation] = this.world.checker.violations;
    if (violation) throw new Error(`the checker found a violation: ${violation.detail}`);
  }
}

function isInPlace(host: Host): boolean {
  const { rooted, bypassed } = host.replica?.status().multicast ?? {};
  return host.settled && rooted === true && bypassed === 0;
}
