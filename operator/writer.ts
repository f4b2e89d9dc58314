/** One group's writes to the cluster: only to what it owns, and only what differs. */
import type { Logger } from 'pino';
import { MANAGER, referenceTo } from './build/names.ts';
import { covers, DIGEST_ANNOTATION, stamped } from './decide/drift.ts';
import { owns } from './decide/observed.ts';
import type { Finding } from './decide/problems.ts';
import { ApiError, hasStatus, type Api } from './kubernetes/api.ts';
import type { Cache, Watched } from './kubernetes/cache.ts';
import type { Group, Objects } from './kubernetes/kinds.ts';

/**
 * The digest that the operator applied to get each stored object. A mutating webhook can make an
 * object differ for good; this keeps that from being written again on every pass.
 */
const applied = new WeakMap<Watched, string | undefined>();

export class Writer {
  readonly #group: Group;
  readonly #api: Api;
  readonly #cache: Cache;
  readonly #log: Logger;

  constructor(group: Group, { api, cache, log }: { api: Api; cache: Cache; log: Logger }) {
    this.#group = group;
    this.#api = api;
    this.#cache = cache;
    this.#log = log.child({ namespace: group.metadata.namespace, group: group.metadata.name });
  }

  /**
   * Makes the cluster hold `desired`, or says why it cannot. `basis` is what the objects were
   * derived from: if one of those has changed since, the write fails with 409.
   */
  async ensure(desired: Watched[], basis: Watched[]): Promise<Finding | undefined> {
    const pairs = desired.map((object) => {
      const seen = basis.find(
        (b) => b.kind === object.kind && b.metadata.name === object.metadata.name,
      );
      return { object: stamped(object), seen };
    });
    for (const { object, seen } of pairs) {
      if (seen || !(await this.#isTaken(object))) continue;
      const message =
        `${object.kind} ${object.metadata.name} exists and does not belong to this group. ` +
        'Nothing is changed until it is gone, or the group or region has another name.';
      return { reason: 'NameConflict', message };
    }
    let refusal: Finding | undefined;
    for (const { object, seen } of pairs) {
      const message = await refusalOf(this.#apply(object, seen));
      if (message) refusal ??= { reason: 'ChangeRefused', message };
    }
    return refusal;
  }

  /** Resolves to the server's reason if it refuses. */
  async grow(claim: Watched, storage: string): Promise<string | undefined> {
    const grow = async (): Promise<void> => {
      const changes = { spec: { resources: { requests: { storage } } } };
      this.#cache.remember(await this.#api.patch(claim, changes));
      await this.announce('Normal', {
        reason: 'VolumeGrowing',
        message: `Asked for ${claim.metadata.name} to grow to ${storage}.`,
      });
    };
    return refusalOf(grow());
  }

  /** An empty value removes the annotation. Resolves to the server's reason if it refuses. */
  async annotate(object: Watched, name: string, value: string): Promise<string | undefined> {
    if ((object.metadata.annotations?.[name] ?? '') === value) return undefined;
    const changes = { metadata: { annotations: { [name]: value || null } } };
    const write = this.#api.patch(object, changes).then(
      (stored) => this.#cache.remember(stored),
      (error: unknown) => {
        // It has changed or gone, and either brings another pass.
        if (!hasStatus(error, 404, 409)) throw error;
      },
    );
    return refusalOf(write);
  }

  /** Creates a Secret unless one has its name. Resolves to the server's reason if it refuses. */
  async offer(secret: Objects['Secret']): Promise<string | undefined> {
    const write = this.#api.create(secret).then(
      () => this.#log.info({ kind: secret.kind, name: secret.metadata.name }, 'created'),
      (error: unknown) => {
        if (!hasStatus(error, 409)) throw error;
      },
    );
    return refusalOf(write);
  }

  async remove(object: Watched, reason: string): Promise<void> {
    if (!(await this.#api.delete(object))) return;
    const message = `Deleted ${object.kind} ${object.metadata.name}.`;
    await this.announce('Normal', { reason, message });
  }

  /** Logs, and records an Event on the group. A lost Event is no reason to fail a pass. */
  async announce(type: 'Normal' | 'Warning', { reason, message }: Finding): Promise<void> {
    this.#log[type === 'Normal' ? 'info' : 'warn']({ reason }, message);
    const { name, namespace } = this.#group.metadata;
    const now = new Date().toISOString();
    await this.#api
      .create({
        kind: 'Event',
        metadata: { name: `${name}.${crypto.randomUUID()}`, namespace },
        involvedObject: { ...referenceTo(this.#group), namespace },
        source: { component: MANAGER },
        firstTimestamp: now,
        lastTimestamp: now,
        ...{ type, reason, message, count: 1 },
      })
      .catch((error: Error) => this.#log.debug({ cause: error.message }, 'an Event was lost'));
  }

  /** The cache holds only labelled objects, so only the server can say that a name is free. */
  async #isTaken(object: Watched): Promise<boolean> {
    const stored = this.#cache.find(object) ?? (await this.#api.get(object));
    if (!stored) return false;
    if (!owns(this.#group, stored)) return true;
    // Ours after all, and the decisions were made without it. Most likely it lost its labels.
    const { labels } = object.metadata;
    if (!covers(stored.metadata.labels, labels))
      await this.#api.patch(stored, { metadata: { labels } });
    throw new ApiError(409, `${object.kind} ${object.metadata.name} was not yet in the cache`);
  }

  async #apply(object: Watched, seen: Watched | undefined): Promise<void> {
    const digest = object.metadata.annotations?.[DIGEST_ANNOTATION];
    if (seen && (applied.get(seen) === digest || covers(seen, object))) return;
    const metadata = { ...object.metadata, resourceVersion: seen?.metadata.resourceVersion };
    // Unforced, a creation cannot take over an object that appeared a moment ago.
    const stored = await this.#api.apply({ ...object, metadata }, seen !== undefined);
    this.#cache.remember(stored);
    const cached = this.#cache.find(stored);
    if (cached && cached.metadata.resourceVersion === stored.metadata.resourceVersion) {
      applied.set(cached, digest);
    }
    this.#log.debug({ kind: object.kind, name: object.metadata.name }, 'applied');
  }
}

/** Server-side apply reports an object that does not fit its schema as a 500. */
async function refusalOf(write: Promise<void>): Promise<string | undefined> {
  try {
    await write;
    return undefined;
  } catch (error) {
    if (hasStatus(error, 400, 403, 422)) return error.message;
    if (hasStatus(error, 500) && error.message.includes('typed patch')) return error.message;
    throw error;
  }
}
