/**
 * The one adapter over ioredis. A command is sent once and has a deadline; it is never queued for
 * later or sent again behind the caller's back. Errors are made anew, since those of ioredis carry
 * the command's arguments, and with them passwords and data.
 */
import { Redis } from 'ioredis';
import { reasonOf } from '../reason.ts';
import type { Address } from './address.ts';

export type Argument = string | number | Buffer;

const RECONNECT_STEP_MS = 100;
const RECONNECT_MAX_MS = 1000;

export class Connection {
  readonly label: string;
  private readonly redis: Redis;
  private lastError: unknown;

  constructor(
    private readonly address: Address,
    private readonly timeoutMs: number,
  ) {
    this.label = address.label;
    this.redis = new Redis({
      ...address.options,
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      connectTimeout: timeoutMs,
      commandTimeout: timeoutMs,
      disconnectTimeout: 0,
      retryStrategy: (attempt) => Math.min(attempt * RECONNECT_STEP_MS, RECONNECT_MAX_MS),
      // After a failover, the same name leads to the new primary.
      reconnectOnError: (error) => error.message.includes('READONLY'),
    });
    this.redis.on('error', (error) => (this.lastError = error));
  }

  async open(onReconnect: () => void): Promise<void> {
    const deadline = setTimeout(() => {
      this.lastError ??= `not ready within ${this.timeoutMs} ms`;
      this.close();
    }, this.timeoutMs);
    await this.redis.connect().catch((error: unknown) => (this.lastError ??= error));
    clearTimeout(deadline);
    // Even if it connected: ioredis only reports a failed SELECT, and goes on in database 0.
    if (this.lastError !== undefined) throw this.failure(this.lastError);
    this.redis.on('ready', () => {
      this.lastError = undefined;
      onReconnect();
    });
  }

  /** Strings in the reply are buffers. After an error, the command may or may not have run. */
  async call(command: string, args: Argument[]): Promise<unknown> {
    try {
      return await this.redis.callBuffer(command, args);
    } catch (error) {
      const connected = this.redis.status === 'ready' && this.redis.stream.writable;
      // A connection that has gone silent may never end by itself, so it is replaced.
      if (connected && reasonOf(error) === 'Command timed out') this.redis.disconnect(true);
      throw this.failure(connected ? error : (this.lastError ?? 'the connection was lost'));
    }
  }

  close(): void {
    this.redis.disconnect();
  }

  private failure(error: unknown): Error {
    const { password } = this.address.options;
    // Redis quotes a command that it does not know, AUTH included, and may cut the quote short.
    const reason = reasonOf(error).replace(/, with args beginning with.*/s, '');
    const safe = password ? reason.replaceAll(password, '***') : reason;
    return new Error(`cannot use ${this.label}: ${safe.replace(/\s+/g, ' ')}`);
  }
}
