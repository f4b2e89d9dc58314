/**
 * One group's Secrets. They are fetched by name and remembered briefly, so the operator needs no
 * right to list or watch Secrets, and holds none but those of its groups.
 */
import { contentsOf, type Contents } from '../../crds/credentials.ts';
import { ownedMetadata } from '../build/names.ts';
import { controls } from '../decide/observed.ts';
import type { Finding } from '../decide/problems.ts';
import type { Api } from '../kubernetes/api.ts';
import type { Group, Objects } from '../kubernetes/kinds.ts';
import type { Held } from './renewal.ts';

type Secret = Objects['Secret'];
type Renew = (held: Held) => Promise<Contents | undefined> | Contents | undefined;

/** On a generated Secret: when the operator last changed it. */
export const CHANGED_ANNOTATION = 'causeway.dev/changed';
const FRESH_MS = 20_000;

/** Stops a pass from changing the group, and says why. */
export class SecretRefusal extends Error implements Finding {
  readonly reason: string;

  constructor(reason: string, message: string) {
    super(message);
    this.reason = reason;
  }
}

export class GroupSecrets {
  /** The admin token that each replica last accepted, which the Secret may no longer hold. */
  readonly accepted = new Map<string, string>();
  readonly #api: Pick<Api, 'get' | 'create' | 'replace'>;
  readonly #namespace: string;
  readonly #fetched = new Map<string, { atMs: number; secret: Promise<Secret | undefined> }>();

  constructor(api: Pick<Api, 'get' | 'create' | 'replace'>, namespace: string) {
    this.#api = api;
    this.#namespace = namespace;
  }

  async read(name: string): Promise<Contents | undefined> {
    const secret = await this.#fetch(name);
    return secret && contentsOf(secret);
  }

  forget(name: string): void {
    this.#fetched.delete(name);
  }

  /** Creates or changes a Secret of the group's own as `renew` says, and gives its contents. */
  async maintain(
    group: Group,
    name: string,
    renew: Renew,
  ): Promise<{ contents: Contents; did?: 'Created' | 'Renewed' }> {
    const stored = await this.#fetch(name);
    if (stored && !controls(group, stored)) {
      this.forget(name);
      const message =
        `Secret ${name} exists and does not belong to this group. Nothing is changed until it ` +
        'is gone, or is named in spec.security as your own.';
      throw new SecretRefusal('NameConflict', message);
    }
    const contents = contentsOf(stored);
    const changedAtMs = Date.parse(stored?.metadata.annotations?.[CHANGED_ANNOTATION] ?? '') || 0;
    const next = await renew({ contents, changedAtMs });
    if (!next) return { contents };

    const metadata = stored?.metadata ?? ownedMetadata(group, name);
    const annotations = { ...metadata.annotations, [CHANGED_ANNOTATION]: new Date().toISOString() };
    const secret: Secret = {
      ...stored,
      kind: 'Secret',
      metadata: { ...metadata, annotations },
      data: { ...stored?.data, ...encoded(next, contents) },
    };
    // Both fail with 409 if someone else has written since it was read.
    const write = stored ? this.#api.replace(secret) : this.#api.create(secret);
    await write.finally(() => this.forget(name));
    return { contents: next, did: stored ? 'Renewed' : 'Created' };
  }

  async #fetch(name: string): Promise<Secret | undefined> {
    const nowMs = performance.now();
    for (const [held, { atMs }] of this.#fetched) if (nowMs - atMs > FRESH_MS) this.forget(held);
    const metadata = { name, namespace: this.#namespace };
    const entry = this.#fetched.get(name) ?? {
      atMs: nowMs,
      secret: this.#api.get<Secret>({ kind: 'Secret', metadata }),
    };
    this.#fetched.set(name, entry);
    let secret: Secret | undefined;
    try {
      return (secret = await entry.secret);
    } finally {
      if (!secret) this.forget(name);
    }
  }
}

/** Only the keys that differ: others may have added some that are not text. */
function encoded(next: Contents, before: Contents): Record<string, string> {
  const changed = Object.entries(next).filter(([key, text]) => text !== before[key]);
  return Object.fromEntries(
    changed.map(([key, text = '']) => [key, Buffer.from(text).toString('base64')]),
  );
}
