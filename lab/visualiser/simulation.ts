/** Records a simulation for replay. It only looks, so the run is the same with it and without. */
import type { ReplicaEvent } from '../../replica/core/events.ts';
import { viewOf } from '../groups/survey.ts';
import type { ReplicaView } from '../groups/topology.ts';
import type { Host } from '../sim/host.ts';
import type { World } from '../sim/world.ts';
import { Recorder, type Recording } from './recording.ts';

const RESHAPING = new Set<ReplicaEvent['type']>([
  'link-up',
  'link-down',
  'branch-up',
  'branch-down',
  'sync-started',
  'sync-finished',
  'root-changed',
  'attaching',
  'ready',
]);
/** An event comes in the middle of a step, when the replica's status is not yet whole. */
const SETTLE_MS = 1;
/** A death, a broker's state and the way to the root raise no event, so they are looked for. */
const LOOK_EVERY_MS = 100;

export class SimulationRecorder {
  readonly #recorder = new Recorder();
  readonly #stale = new Set<Host>();
  readonly #origins = new Map<Host, string | undefined>();
  #world: World | undefined;

  /** For `simulate`'s option of the same name. */
  readonly watch = (world: World): void => {
    this.#world = world;
    world.observers.push((host, { type }) => {
      if (!RESHAPING.has(type)) return;
      if (this.#stale.size === 0) world.scheduler.after(SETTLE_MS, () => this.#capture(world));
      this.#stale.add(host);
    });
    const look = (): void => {
      for (const host of world.hosts) {
        const changed = host.replica?.origin !== this.#origins.get(host);
        if (changed || (host.replica && (host.settings.gesto ?? host.settings.multicast)))
          this.#stale.add(host);
      }
      this.#capture(world);
      world.scheduler.after(LOOK_EVERY_MS, look);
    };
    world.scheduler.after(0, look);
  };

  finish(title: string, subtitle: string): Recording {
    const durationMs = Math.ceil(this.#world?.scheduler.nowMs ?? 0);
    return { title, subtitle, durationMs, frames: this.#recorder.frames };
  }

  #capture(world: World): void {
    const views = new Map<string, ReplicaView>();
    for (const host of this.#stale) {
      const { name, region } = host.settings;
      this.#origins.set(host, host.replica?.origin);
      if (host.replica) views.set(name, viewOf(host.replica.status()));
      // A new host may have taken the dead one's name already.
      else if (!world.running.some((other) => other.name === name)) {
        views.set(name, { name, region, state: 'down', links: [] });
      }
    }
    this.#stale.clear();
    this.#recorder.update(world.scheduler.nowMs, [...views.values()]);
  }
}
