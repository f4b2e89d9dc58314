/** What the lab's tools show to a replica, and what they expect of it. */
import { mountedSecret, tokensOf, trustIn } from '../../crds/credentials.ts';
import type { Contents, Role } from '../../crds/credentials.ts';

/** The bearer token for a request that needs this role, if there is one. */
export type Bearer = (role: Role) => Promise<string | undefined>;
export type Trust = () => Promise<ReturnType<typeof trustIn>>;

/** Long runs follow a rotation. */
const FRESH_MS = 15_000;

/** Not a flag, because anyone can list a process's arguments. */
export const environmentBearer: Bearer = async () =>
  process.env.CAUSEWAY_TOKEN?.trim() || undefined;

/** Credentials from the Secrets that pods mount. `CAUSEWAY_TOKEN` comes first. */
export class PodCredentials {
  readonly #fetch: (name: string) => Promise<Contents>;
  readonly #fetched = new Map<string, { atMs: number; contents: Promise<Contents> }>();

  constructor(fetch: (name: string) => Promise<Contents>) {
    this.#fetch = fetch;
  }

  bearerFor(pod: Parameters<typeof mountedSecret>[0]): Bearer {
    const name = mountedSecret(pod, 'tokens');
    return async (role) => {
      const given = await environmentBearer(role);
      if (given !== undefined || name === undefined) return given;
      const contents = await this.#read(name);
      // A Secret of the user's may hold fewer than all three.
      return ([role, 'write', 'admin'] as const).flatMap((it) => tokensOf(contents, it))[0];
    };
  }

  trustFor(pod: Parameters<typeof mountedSecret>[0]): Trust | undefined {
    const name = mountedSecret(pod, 'client-tls');
    return name === undefined ? undefined : async () => trustIn(await this.#read(name));
  }

  #read(name: string): Promise<Contents> {
    const atMs = performance.now();
    const known = this.#fetched.get(name);
    if (known && atMs - known.atMs < FRESH_MS) return known.contents;
    const contents = this.#fetch(name);
    this.#fetched.set(name, { atMs, contents });
    return contents;
  }
}
