/** One connection to NATS. Each `check` puts right whatever has been lost since the last. */
import { DeliverPolicy } from 'nats';
import type { JetStreamManager, KV, Msg, NatsConnection } from 'nats';
import { OrderedConsumer, type Interest } from './consumer.ts';
import type { Directory } from './directory.ts';
import { ENTRY_TTL_MS, provide, type Layout } from './layout.ts';

/** What the replica wants of any connection. */
export interface Wishes {
  readonly layout: Layout;
  readonly directory: Directory;
  readonly interests: ReadonlySet<Interest>;
  readonly key: string;
  /** The replica's directory entry as JSON, or empty for none. Absent until it has said. */
  entry: string | undefined;
  readonly failed: (error: unknown) => void;
}

/** The library queues output without limit while a server does not read. */
const MAX_UNCONFIRMED_BYTES = 8 * 1024 * 1024;
const CONFIRM_EVERY_BYTES = 256 * 1024;
const MESSAGE_OVERHEAD_BYTES = 100;
const RENEW_MS = ENTRY_TTL_MS / 6;

export class Session {
  readonly #connection: NatsConnection;
  readonly #manager: JetStreamManager;
  readonly #wishes: Wishes;
  readonly #consumers = new Map<Interest, OrderedConsumer>();
  readonly #watch: Interest;
  #bucket: KV | undefined;
  /** When each stream was created, which tells one that was made again. */
  readonly #births = new Map<string, string>();
  #registered: { entry: string; atMs: number } | undefined;
  #sentBytes = 0;
  #askedBytes = 0;
  #confirmedBytes = 0;

  constructor(connection: NatsConnection, manager: JetStreamManager, wishes: Wishes) {
    this.#connection = connection;
    this.#manager = manager;
    this.#wishes = wishes;
    this.#watch = {
      stream: wishes.layout.bucketStream,
      subjects: [`${wishes.layout.keyPrefix}*`],
      from: DeliverPolicy.LastPerSubject,
      deliver: (message) => this.#onEntry(message),
    };
  }

  async check(): Promise<void> {
    const { layout, directory: copy } = this.#wishes;
    const copies = this.#connection.info?.cluster ? 3 : 1;
    const { notices, directory } = await provide(this.#manager, layout, copies);
    for (const { config, created } of [notices, directory]) {
      if (this.#births.get(config.name) !== created) this.#startAfresh(config.name, created);
    }
    copy.dropBefore(directory.state.first_seq);
    this.follow();
    this.#bucket ??= await this.#manager.jetstream().views.kv(layout.bucket, { bindOnly: true });
    await this.register();
  }

  /** Has one live consumer for each interest, and no other. */
  follow(): void {
    if (this.#births.size === 0 || this.#connection.isClosed()) return;
    const wanted = new Set([this.#watch, ...this.#wishes.interests]);
    for (const [interest, consumer] of this.#consumers) {
      if (wanted.has(interest) && consumer.alive) continue;
      consumer.stop();
      this.#consumers.delete(interest);
    }
    for (const interest of wanted) {
      if (this.#consumers.has(interest)) continue;
      const { failed } = this.#wishes;
      const consumer = new OrderedConsumer(this.#connection, this.#manager, interest, failed);
      this.#consumers.set(interest, consumer);
    }
  }

  /** No acknowledgement is asked for: a retry would reorder, and the core mends any loss. */
  publish(subject: string, bytes: Buffer): void {
    const connection = this.#connection;
    const fits = bytes.length <= (connection.info?.max_payload ?? 0);
    const room = this.#sentBytes - this.#confirmedBytes < MAX_UNCONFIRMED_BYTES;
    if (!fits || !room || connection.isClosed()) return;
    connection.publish(subject, bytes);
    const sentBytes = (this.#sentBytes += bytes.length + MESSAGE_OVERHEAD_BYTES);
    if (sentBytes - this.#askedBytes < CONFIRM_EVERY_BYTES) return;
    this.#askedBytes = sentBytes;
    connection.flush().then(() => (this.#confirmedBytes = sentBytes), this.#wishes.failed);
  }

  async register(): Promise<void> {
    const { key, entry } = this.#wishes;
    const atMs = performance.now();
    const last = this.#registered;
    if (entry === undefined || !this.#bucket) return;
    if (last?.entry === entry && (entry === '' || atMs - last.atMs < RENEW_MS)) return;
    await (entry === '' ? this.#bucket.delete(key) : this.#bucket.put(key, entry));
    this.#registered = { entry, atMs };
  }

  #startAfresh(stream: string, created: string): void {
    this.#births.set(stream, created);
    for (const [interest, consumer] of this.#consumers) {
      if (interest.stream === stream) consumer.stop();
    }
    if (stream !== this.#watch.stream) return;
    // Revisions may have started again. The new watch brings all entries at once.
    this.#wishes.directory.dropBefore(Infinity);
    this.#registered = undefined;
  }

  #onEntry(message: Msg): void {
    const { directory, layout } = this.#wishes;
    // $JS.ACK.stream.consumer.deliveries.SEQUENCE..., in which newer servers put a domain and an
    // account before the stream.
    const parts = message.reply?.split('.') ?? [];
    const revision = Number(parts[parts.length === 9 ? 5 : 7]);
    const key = message.subject.slice(layout.keyPrefix.length);
    if (revision > 0) directory.apply(key, revision, message.data);
  }
}
