/** Everything that the operator watches in one namespace, or in all. */
import type { Logger } from 'pino';
import { GESTO_GROUP_LABEL } from '../build/gesto-names.ts';
import { GROUP_LABEL, MANAGED_SELECTOR } from '../build/names.ts';
import type { Api } from './api.ts';
import type { AnyObject, Objects } from './kinds.ts';
import { keyOf, Mirror } from './mirror.ts';

const WATCHED = [
  'ReplicaGroup',
  'StatefulSet',
  'Service',
  'PodDisruptionBudget',
  'PersistentVolumeClaim',
  'Pod',
  'NetworkPolicy',
] as const;

type WatchedKind = (typeof WATCHED)[number];
export type Watched = Objects[WatchedKind];

export class Cache {
  readonly #mirrors = new Map<WatchedKind, Mirror<WatchedKind>>();

  constructor(namespace: string | undefined, onChange: (groupKey: string) => void) {
    for (const kind of WATCHED) {
      const selectors = kind === 'ReplicaGroup' ? {} : { labelSelector: MANAGED_SELECTOR };
      const selection = { kind, namespace, selectors };
      this.#mirrors.set(kind, new Mirror({ selection, groupKeyOf, onChange }));
    }
  }

  async run(api: Api, log: Logger, signal: AbortSignal): Promise<void> {
    await Promise.all([...this.#mirrors.values()].map((mirror) => mirror.run(api, log, signal)));
  }

  async synced(): Promise<void> {
    await Promise.all([...this.#mirrors.values()].map((mirror) => mirror.synced));
  }

  /** By name. Labels decide what is listed here; whether the group owns it is a further question. */
  ofGroup<K extends WatchedKind>(kind: K, groupKey: string): Objects[K][] {
    return this.#mirrors.get(kind)?.ofGroup(groupKey) as Objects[K][];
  }

  find<T extends Watched>(like: T): T | undefined {
    return this.#mirrors.get(like.kind)?.find(like) as T | undefined;
  }

  remember(object: Watched): void {
    this.#mirrors.get(object.kind)?.remember(object);
  }
}

function groupKeyOf(object: AnyObject): string {
  if (object.kind === 'ReplicaGroup') return keyOf(object);
  const { namespace, labels, ownerReferences } = object.metadata;
  const owner = ownerReferences?.find(({ kind }) => kind === 'ReplicaGroup');
  return `${namespace}/${owner?.name ?? labels?.[GROUP_LABEL] ?? labels?.[GESTO_GROUP_LABEL]}`;
}
