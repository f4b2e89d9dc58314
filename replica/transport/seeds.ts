/** Turns the addresses to join through into seeds, and follows their names as they change. */
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Network } from '../core/ports.ts';
import { formatAddress, type Endpoint } from './address.ts';
import { failedDial } from './transport.ts';

export interface SeedOptions {
  readonly join: readonly Endpoint[];
  /** The host at which peers dial this replica. */
  readonly ownHost: string;
  readonly warn: (message: string) => void;
  readonly resolve?: (name: string) => Promise<string[]>;
}

const REFRESH_MS = 3000;
/** A new pod usually starts a moment before its name exists. */
const UNRESOLVED_REFRESH_MS = 500;
const FIRST_ANSWER_MS = 2000;

interface Name {
  readonly endpoint: Endpoint;
  /** The last good answer. */
  hosts: string[] | undefined;
  failing: boolean;
  timer?: NodeJS.Timeout;
}

export class Seeds {
  readonly #options: SeedOptions;
  readonly #names: Name[];
  #changed: ((addresses: string[]) => void) | undefined;
  #stopped = false;

  constructor(options: SeedOptions) {
    this.#options = options;
    this.#names = options.join.map((endpoint) => ({
      endpoint,
      hosts: isIP(endpoint.host) ? [endpoint.host] : undefined,
      failing: false,
    }));
  }

  /** A name with no answer yet stands for itself: a replica with no seeds would found a group. */
  get addresses(): string[] {
    const all = this.#names.flatMap(({ endpoint: { host, port }, hosts = [host] }) =>
      hosts.map((each) => formatAddress({ host: each, port })),
    );
    return [...new Set(all)].sort();
  }

  /** Waits for the first answers, but not for a resolver that hangs. */
  async start(): Promise<void> {
    const answers = this.#names.filter(({ hosts }) => !hosts).map((name) => this.#refresh(name));
    await new Promise((resolve) => {
      setTimeout(resolve, FIRST_ANSWER_MS).unref();
      void Promise.all(answers).then(resolve);
    });
  }

  follow(changed: (addresses: string[]) => void): void {
    this.#changed = changed;
  }

  /**
   * Fails dials to a name that has no answer yet. Such a dial would reach just one of its addresses,
   * perhaps this replica's own, and the replica would conclude that it has no other seed.
   */
  guard(network: Network): Network {
    const unresolved = (address: string): boolean =>
      this.#names.some(({ endpoint, hosts }) => !hosts && formatAddress(endpoint) === address);
    return {
      dial: (address, listener) =>
        unresolved(address)
          ? failedDial('its name does not resolve', listener)
          : network.dial(address, listener),
    };
  }

  stop(): void {
    this.#stopped = true;
    for (const { timer } of this.#names) clearTimeout(timer);
  }

  async #refresh(name: Name): Promise<void> {
    const { resolve = resolveAll, ownHost, warn } = this.#options;
    const { host } = name.endpoint;
    try {
      name.hosts = worthDialling(host, await resolve(host), ownHost);
      name.failing = false;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (!name.failing) warn(`cannot resolve ${host} (${code ?? message}); trying on`);
      name.failing = true;
    }
    if (this.#stopped) return;
    this.#changed?.(this.addresses);
    const delayMs = name.hosts ? REFRESH_MS : UNRESOLVED_REFRESH_MS;
    name.timer = setTimeout(() => void this.#refresh(name), delayMs).unref();
  }
}

async function resolveAll(name: string): Promise<string[]> {
  return (await lookup(name, { all: true })).map(({ address }) => address);
}

/**
 * A group is founded only once every seed has answered, so one replica must not appear as two
 * seeds, one for each address family, when it may listen on only one.
 */
function worthDialling(name: string, hosts: string[], ownHost: string): string[] {
  if (hosts.length === 0) throw new Error('it has no address');
  // A dial by name tries both.
  if (hosts.every((host) => host === '127.0.0.1' || host === '::1')) return [name];
  const family = isIP(ownHost) || 4;
  const alike = hosts.filter((host) => isIP(host) === family);
  return alike.length > 0 ? alike : hosts;
}
