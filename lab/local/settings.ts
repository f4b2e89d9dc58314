/** Gives local replicas their workload and link shapes, as the operator does for pods. */
import { peerLinks, SETTINGS_PATH, withoutLoss } from '../../crds/live-settings.ts';
import type { LiveSettings, Station } from '../../crds/live-settings.ts';
import { OPERATIONS_PATH, type Operation } from '../../crds/operation-rules.ts';
import { placeReplicas } from '../../crds/placement.ts';
import type { ReplicaGroup } from '../../crds/schema.ts';
import type { Listening } from './replica-process.ts';

type Running = Listening & { readonly name: string; readonly index: number };

const TIMEOUT_MS = 10_000;

/** Changes the settings that are given, and leaves the others. */
export function putSettings(url: string, settings: Partial<LiveSettings>): Promise<void> {
  return put(url + SETTINGS_PATH, 'settings', settings);
}

export function putOperations(url: string, operations: readonly Operation[]): Promise<void> {
  return put(url + OPERATIONS_PATH, 'operations', { operations });
}

async function put(url: string, what: string, body: object): Promise<void> {
  const answer = await fetch(url, {
    method: 'PUT',
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const text = await answer.text();
  if (answer.ok) return;
  const { detail } = JSON.parse(text) as { detail: string };
  throw new Error(`the ${what} were refused: ${detail}`);
}

export class LocalSettings {
  readonly #group: ReplicaGroup;
  readonly #failed: (name: string, cause: string) => void;
  /** The links that each process was last given. */
  readonly #given = new WeakMap<Running, string>();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(group: ReplicaGroup, failed: (name: string, cause: string) => void) {
    this.#group = group;
    this.#failed = failed;
  }

  /** Call it when a replica has started. Calls take turns, so an older list never wins. */
  async follow(running: () => readonly Running[]): Promise<void> {
    const { latency, workload } = this.#group.spec;
    if (latency ?? workload) await (this.#turn = this.#turn.then(() => this.#push(running)));
  }

  async #push(running: () => readonly Running[]): Promise<void> {
    const { metadata, spec } = this.#group;
    const byIndex = new Map(running().map((replica) => [replica.index, replica]));
    const size = Math.max(spec.replicas, ...[...byIndex.keys()].map((index) => index + 1));
    const stations = placeReplicas(metadata.name, { ...spec, replicas: size }).map(
      (placed, index): Station => ({ ...placed, index, address: byIndex.get(index)?.peerAddress }),
    );
    const linksFrom = peerLinks(spec.latency, size, stations);
    const pushes = stations.map(async (station) => {
      const replica = byIndex.get(station.index);
      if (!replica) return;
      const links = withoutLoss(linksFrom(station));
      const [before, now] = [this.#given.get(replica), JSON.stringify(links)];
      if (before === now) return;
      try {
        await putSettings(replica.url, { links, ...(!before && { workload: spec.workload }) });
        this.#given.set(replica, now);
      } catch (error) {
        if (running().includes(replica)) this.#failed(replica.name, (error as Error).message);
      }
    });
    await Promise.all(pushes);
  }
}
