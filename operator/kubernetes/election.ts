/** Leader election on a Lease. Expiry is judged by the local clock alone, so skew is harmless. */
import type { Logger } from 'pino';
import { pause, withDeadline } from '../deadline.ts';
import { Api, hasStatus } from './api.ts';
import type { Connection } from './connection.ts';
import type { Objects } from './kinds.ts';

const LEASE_SECONDS = 15;
/** A leader that could not renew for this long stops, well before another may start. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2000;
const ATTEMPT_TIMEOUT_MS = 4000;

type Lease = Objects['Lease'];

export interface ElectionOptions {
  connection: Connection;
  leaseName: string;
  identity: string;
  log: Logger;
}

export class Election {
  /** Whether the Lease has ever been read, which shows that the credentials work. */
  reachedServer = false;
  readonly #options: ElectionOptions;
  readonly #blank: Lease;
  #seen = { resourceVersion: '', atMs: 0 };

  constructor(options: ElectionOptions) {
    this.#options = options;
    const metadata = { name: options.leaseName, namespace: options.connection.namespace };
    this.#blank = { kind: 'Lease', metadata };
  }

  /** Runs `lead` for each term that this process wins, until `stop` fires. */
  async run(lead: (term: AbortSignal) => Promise<void>, stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const askedAtMs = performance.now();
      if ((await this.#attempt(stop)) === 'held') await this.#serve(lead, askedAtMs, stop);
      await pause(RETRY_MS, stop);
    }
    await this.#release();
  }

  async #serve(
    lead: (term: AbortSignal) => Promise<void>,
    wonAtMs: number,
    stop: AbortSignal,
  ): Promise<void> {
    this.#options.log.info('leading');
    const term = new AbortController();
    const end = (): void => term.abort();
    const endAfter = (renewedAtMs: number): NodeJS.Timeout =>
      setTimeout(end, renewedAtMs + RENEW_DEADLINE_MS - performance.now());
    let expiry = endAfter(wonAtMs);
    stop.addEventListener('abort', end);
    if (stop.aborted) end();
    const leading = lead(term.signal);
    while (!term.signal.aborted) {
      await pause(RETRY_MS, term.signal);
      const askedAtMs = performance.now();
      const outcome = await this.#attempt(term.signal);
      if (outcome === 'taken') end();
      if (outcome !== 'held') continue;
      clearTimeout(expiry);
      expiry = endAfter(askedAtMs);
    }
    clearTimeout(expiry);
    stop.removeEventListener('abort', end);
    await leading;
    this.#options.log.info('no longer leading');
  }

  async #attempt(signal: AbortSignal): Promise<'held' | 'taken' | 'unknown'> {
    try {
      return await this.#withApi(signal, async (api) => {
        const lease = await api.get(this.#blank);
        this.reachedServer = true;
        if (lease && this.#isAnothers(lease)) return 'taken';
        await (lease ? api.replace(this.#claim(lease)) : api.create(this.#claim(this.#blank)));
        return 'held';
      });
    } catch (error) {
      if (!signal.aborted && !hasStatus(error, 409)) {
        this.#options.log.warn({ cause: (error as Error).message }, 'cannot reach the Lease');
      }
      return 'unknown';
    }
  }

  #isAnothers({ metadata: { resourceVersion = '' }, spec = {} }: Lease): boolean {
    if (resourceVersion !== this.#seen.resourceVersion) {
      this.#seen = { resourceVersion, atMs: performance.now() };
    }
    if (!spec.holderIdentity || spec.holderIdentity === this.#options.identity) return false;
    const lifeMs = (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
    return performance.now() - this.#seen.atMs < lifeMs;
  }

  #claim(lease: Lease): Lease {
    const { identity: holderIdentity } = this.#options;
    // The server insists on six fractional digits.
    const now = new Date().toISOString().replace('Z', '000Z');
    const takeover = lease.spec?.holderIdentity !== holderIdentity && {
      acquireTime: now,
      leaseTransitions: (lease.spec?.leaseTransitions ?? -1) + 1,
    };
    const renewal = { holderIdentity, renewTime: now, leaseDurationSeconds: LEASE_SECONDS };
    return { ...lease, spec: { ...lease.spec, ...takeover, ...renewal } };
  }

  /** Lets a successor start at once. If this fails, the Lease simply runs out. */
  async #release(): Promise<void> {
    await this.#withApi(new AbortController().signal, async (api) => {
      const lease = await api.get(this.#blank);
      if (lease?.spec?.holderIdentity !== this.#options.identity) return;
      await api.replace({ ...lease, spec: { ...lease.spec, holderIdentity: '' } });
    }).catch(() => undefined);
  }

  #withApi<T>(parent: AbortSignal, work: (api: Api) => Promise<T>): Promise<T> {
    return withDeadline(parent, ATTEMPT_TIMEOUT_MS, (signal) =>
      work(new Api(this.#options.connection, signal)),
    );
  }
}
