/** A local copy of one kind of object, kept current by listing and watching. */
import type { Logger } from 'pino';
import { backoffMs, pause } from '../deadline.ts';
import type { Api, Selection, WatchEvent } from './api.ts';
import type { AnyObject, Kind, Objects } from './kinds.ts';

const RELIST_MS = 10 * 60_000;
const MAX_BACKOFF_MS = 5000;

export interface MirrorOptions<K extends Kind> {
  selection: Selection<K>;
  /** The key of the group that an object belongs to. */
  groupKeyOf(object: AnyObject): string;
  /** Must only enqueue. */
  onChange(groupKey: string): void;
}

export class Mirror<K extends Kind> {
  /** Settles after the first full listing. */
  readonly synced: Promise<void>;
  readonly #options: MirrorOptions<K>;
  readonly #objects = new Map<string, Objects[K]>();
  readonly #byGroup = new Map<string, Set<Objects[K]>>();
  /** Every change up to this version is reflected here. */
  #resourceVersion = '0';
  #markSynced = (): void => undefined;

  constructor(options: MirrorOptions<K>) {
    this.#options = options;
    this.synced = new Promise((resolve) => (this.#markSynced = resolve));
  }

  ofGroup(groupKey: string): Objects[K][] {
    return [...(this.#byGroup.get(groupKey) ?? [])].sort((a, b) =>
      a.metadata.name < b.metadata.name ? -1 : 1,
    );
  }

  find(like: AnyObject): Objects[K] | undefined {
    return this.#objects.get(keyOf(like));
  }

  /** Takes in the result of a write, so that the writer never acts on an older state. */
  remember(object: Objects[K]): void {
    if (versionOf(object) > BigInt(this.#resourceVersion)) this.#store(object);
  }

  /** Follows the server until `signal` fires. Whatever goes wrong, it lists again and goes on. */
  async run(api: Pick<Api, 'list' | 'watch'>, log: Logger, signal: AbortSignal): Promise<void> {
    const { selection } = this.#options;
    let failures = 0;
    while (!signal.aborted) {
      try {
        const { items, resourceVersion } = await api.list(selection);
        this.#reset(items, resourceVersion);
        for (const end = performance.now() + RELIST_MS; performance.now() < end;) {
          await api.watch(selection, this.#resourceVersion, (event) => this.#take(event));
          failures = 0;
          // A server that is shutting down ends every watch at once.
          await pause(100, signal);
          signal.throwIfAborted();
        }
      } catch (error) {
        if (signal.aborted) return;
        const { kind, namespace } = selection;
        log.warn({ kind, namespace, cause: (error as Error).message }, 'watch failed; relisting');
        await pause(backoffMs(++failures, MAX_BACKOFF_MS), signal);
      }
    }
  }

  #reset(items: Objects[K][], resourceVersion: string): void {
    // A version that goes back means that the cluster was restored: nothing held here counts.
    const restored = BigInt(resourceVersion) < BigInt(this.#resourceVersion);
    for (const held of [...this.#objects.values()]) {
      if (restored || versionOf(held) <= BigInt(resourceVersion)) this.#drop(held);
    }
    for (const item of items) this.#store(item);
    this.#resourceVersion = resourceVersion;
    this.#markSynced();
  }

  #take({ type, object }: WatchEvent<Objects[K]>): void {
    this.#resourceVersion = object.metadata.resourceVersion ?? this.#resourceVersion;
    if (type === 'ADDED' || type === 'MODIFIED') this.#store(object);
    const held = type === 'DELETED' && this.find(object);
    if (held && versionOf(held) <= versionOf(object)) this.#drop(held);
  }

  #store(object: Objects[K]): void {
    const held = this.find(object);
    if (held && versionOf(held) >= versionOf(object)) return;
    if (held) this.#drop(held);
    const groupKey = this.#options.groupKeyOf(object);
    this.#objects.set(keyOf(object), object);
    this.#byGroup.set(groupKey, (this.#byGroup.get(groupKey) ?? new Set()).add(object));
    this.#options.onChange(groupKey);
  }

  #drop(held: Objects[K]): void {
    const groupKey = this.#options.groupKeyOf(held);
    const siblings = this.#byGroup.get(groupKey);
    this.#objects.delete(keyOf(held));
    siblings?.delete(held);
    if (siblings?.size === 0) this.#byGroup.delete(groupKey);
    this.#options.onChange(groupKey);
  }
}

export function keyOf({ metadata }: AnyObject): string {
  return `${metadata.namespace}/${metadata.name}`;
}

function versionOf({ metadata }: AnyObject): bigint {
  return BigInt(metadata.resourceVersion ?? 0);
}
