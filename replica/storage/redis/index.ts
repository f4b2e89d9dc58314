/** Storage in a Redis that the user names, for sites with no volume. See docs/storage.md. */
import type { RecoverySink } from '../../core/ports.ts';
import { replay } from '../replay.ts';
import type { Recovered, Storage } from '../storage.ts';
import { parseAddress } from './address.ts';
import { Connection } from './connection.ts';
import { keyPrefix, Lease, type Promised } from './lease.ts';
import { appendRecords, readRecords } from './log.ts';
import { findRisks } from './risks.ts';
import { DISCARD } from './scripts.ts';
import { readSnapshot, writeSnapshot } from './snapshot.ts';
import { settleHistory } from './survey.ts';

export interface RedisStorageOptions {
  readonly url: string;
  readonly group: string;
  readonly name: string;
  readonly warn: (message: string) => void;
  /** The deadline for connecting, and for each command. */
  readonly timeoutMs?: number;
}

const TIMEOUT_MS = 10_000;

export async function openRedisStorage(options: RedisStorageOptions): Promise<Storage> {
  const connection = new Connection(parseAddress(options.url), options.timeoutMs ?? TIMEOUT_MS);
  let known: string[] = [];
  const warnOfRisks = async (): Promise<void> => {
    const risks = await findRisks(connection);
    for (const risk of risks) if (!known.includes(risk)) options.warn(risk);
    known = [...new Set([...known, ...risks])];
  };
  try {
    // What answers after a reconnect may be another server, or set up differently.
    await connection.open(() => void warnOfRisks());
    const lease = new Lease(connection, keyPrefix(options.group, options.name), options.warn);
    const promised = await lease.claim();
    await warnOfRisks();
    return new RedisStorage(connection, lease, promised);
  } catch (error) {
    connection.close();
    throw error;
  }
}

class RedisStorage implements Storage {
  /** What Redis has confirmed. It may hold more, from calls whose answers were lost. */
  private end = 0;
  private snapshotPosition = 0;
  private generation = 0;
  private lastGenerationTried = 0;

  constructor(
    private readonly connection: Connection,
    private readonly lease: Lease,
    private readonly promised: Promised,
  ) {}

  async recover(sink: RecoverySink): Promise<Recovered> {
    const history = await settleHistory(this.lease, this.promised);
    if (history.snapshotPosition !== null) {
      const position = await readSnapshot(this.lease, (chunk) => sink.snapshotChunk(chunk));
      if (position !== history.snapshotPosition) throw this.lease.lost();
    }
    await replay(history, (position, bytes) => readRecords(this.lease, position, bytes), sink);
    this.end = history.end;
    this.snapshotPosition = history.snapshotPosition ?? 0;
    this.generation = this.lastGenerationTried = history.generation;
    return { end: history.end, damage: history.damage };
  }

  async append(position: number, records: readonly Buffer[]): Promise<void> {
    if (position < this.end || position > Math.max(this.end, this.snapshotPosition)) {
      throw new Error(`cannot append at ${position}: the log ends at ${this.end}`);
    }
    await appendRecords(this.lease, this.generation, position, records);
    this.end = position + records.length;
  }

  async read(position: number, maxBytes: number): Promise<Buffer[]> {
    const { end } = this;
    if (position >= end) throw new Error(`the log has no record ${position}`);
    return (await readRecords(this.lease, position, maxBytes)).slice(0, end - position);
  }

  async saveSnapshot(position: number, chunks: Iterable<Buffer>): Promise<void> {
    const generation = ++this.lastGenerationTried;
    await writeSnapshot(this.lease, { position, generation }, chunks);
    this.snapshotPosition = position;
    this.generation = generation;
  }

  async discardBefore(position: number): Promise<void> {
    await this.lease.run(DISCARD, [position]);
  }

  async close(): Promise<void> {
    this.connection.close();
  }
}
