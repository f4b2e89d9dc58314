/**
 * The `Broker` port on NATS JetStream. It starts whether or not NATS is up, and never gives up. The
 * library's reconnection is off: that stops at a refused password, and knows nothing of streams.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, DeliverPolicy, type NatsConnection } from 'nats';
import type { Broker, Cancel, DirectoryEntry } from '../core/ports.ts';
import { parseBrokerAddress, type BrokerAddress } from './address.ts';
import type { Interest } from './consumer.ts';
import { Directory, keyOf } from './directory.ts';
import { layoutOf } from './layout.ts';
import { Session, type Wishes } from './session.ts';

export interface BrokerOptions {
  readonly url: string;
  /** Demands TLS. It is read for each connection, so it can be renewed. */
  readonly caFile?: string | undefined;
  readonly name: string;
  readonly group: string;
  readonly region: string;
  readonly log: Record<'info' | 'warn', (message: string) => void>;
}

const CHECK_MS = 1000;
const REQUEST_MS = 3000;
const REDIAL_MS = { first: 100, longest: 2000 };
const FAREWELL_MS = 1000;
const COMPLAIN_AGAIN_MS = 60_000;

export class NatsBroker implements Broker {
  /** Whether the stream and the directory answered when they were last asked. */
  connected = false;

  readonly #options: BrokerOptions;
  readonly #address: BrokerAddress;
  readonly #interests = new Set<Interest>();
  readonly #wishes: Wishes;
  readonly #closing = new AbortController();
  #connection: NatsConnection | undefined;
  #session: Session | undefined;
  #complainAtMs = 0;

  /** Throws if the URL is malformed. */
  constructor(options: BrokerOptions) {
    this.#options = options;
    this.#address = parseBrokerAddress(options.url);
    this.#wishes = {
      layout: layoutOf(options.group, options.region),
      directory: new Directory(),
      interests: this.#interests,
      key: keyOf(options.name),
      entry: undefined,
      failed: (error) => this.#complain(error),
    };
    void this.#run();
  }

  get directory(): ReadonlyMap<string, DirectoryEntry> {
    return this.#wishes.directory.entries;
  }

  publish(subject: string, bytes: Buffer): void {
    this.#session?.publish(this.#wishes.layout.subjectPrefix + subject, bytes);
  }

  subscribe(subjects: readonly string[], deliver: (bytes: Buffer) => void): Cancel {
    const { stream, subjectPrefix } = this.#wishes.layout;
    const interest: Interest = {
      stream,
      subjects: subjects.map((subject) => subjectPrefix + subject),
      from: DeliverPolicy.New,
      deliver: ({ data }) => this.#interests.has(interest) && deliver(Buffer.from(data)),
    };
    this.#interests.add(interest);
    this.#session?.follow();
    return () => {
      this.#interests.delete(interest);
      this.#session?.follow();
    };
  }

  register(entry: DirectoryEntry | undefined): void {
    this.#wishes.entry = entry ? JSON.stringify(entry) : '';
  }

  /** Gives a last change of the entry a moment to arrive. */
  async close(): Promise<void> {
    this.#closing.abort();
    const farewell = this.#session?.register().catch(() => undefined);
    await Promise.race([farewell, sleep(FAREWELL_MS, undefined, { ref: false })]);
    await this.#connection?.close();
  }

  async #run(): Promise<void> {
    for (let failures = 0; !this.#closing.signal.aborted; failures++) {
      try {
        await this.#serve(await this.#dial(), () => (failures = 0));
      } catch (error) {
        this.#complain(error);
      }
      this.connected = false;
      const delayMs = Math.min(REDIAL_MS.longest, REDIAL_MS.first * 2 ** failures);
      await this.#pause(delayMs * (1 - Math.random() / 2));
    }
  }

  #dial(): Promise<NatsConnection> {
    const { caFile } = this.#options;
    return connect({
      ...this.#address.options,
      ...(caFile && { tls: { caFile } }),
      name: `causeway ${this.#options.name}`,
      reconnect: false,
      // Credentials go only to the servers that were named.
      ignoreClusterUpdates: true,
      // The library's own look-up knows neither /etc/hosts nor search domains.
      resolve: false,
      timeout: REQUEST_MS,
      pingInterval: 2000,
      maxPingOut: 3,
      noAsyncTraces: true,
    });
  }

  async #serve(connection: NatsConnection, working: () => void): Promise<void> {
    const { signal } = this.#closing;
    if (signal.aborted) return connection.close();
    this.#connection = connection;
    const closed = connection.closed().finally(() => (this.connected = false));
    const manager = await connection.jetstreamManager({ checkAPI: false, timeout: REQUEST_MS });
    const session = (this.#session = new Session(connection, manager, this.#wishes));
    while (!connection.isClosed() && !signal.aborted) {
      try {
        await session.check();
        working();
        this.#noteHealth(!connection.isClosed());
      } catch (error) {
        this.#noteHealth(false);
        this.#complain(error);
      }
      await this.#pause(CHECK_MS);
    }
    throw (await closed) ?? new Error('the connection has ended');
  }

  #noteHealth(connected: boolean): void {
    if (connected && !this.connected) {
      this.#options.log.info(`connected to ${this.#address.label}`);
      this.#complainAtMs = 0;
    }
    this.connected = connected;
  }

  #complain(error: unknown): void {
    if (this.#closing.signal.aborted || performance.now() < this.#complainAtMs) return;
    this.#complainAtMs = performance.now() + COMPLAIN_AGAIN_MS;
    const message = error instanceof Error ? error.message : String(error);
    const cause = message === '503' ? 'JetStream does not answer' : message;
    this.#options.log.warn(`cannot use ${this.#address.label} (${cause}); trying on`);
  }

  #pause(delayMs: number): Promise<void> {
    return sleep(delayMs, undefined, { signal: this.#closing.signal }).catch(() => undefined);
  }
}
