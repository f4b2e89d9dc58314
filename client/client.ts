import { Bucket } from './bucket.ts';
import { Failover } from './failover.ts';
import { OperationHandle } from './operation.ts';
import { Session } from './session.ts';
import { runBatch } from './steps.ts';
import type { BatchResults, CallOptions, ClientOptions, Status, Step } from './types.ts';
import type { WatchEvent, WatchOptions, WriteOptions } from './types.ts';
import { watch } from './watch.ts';

/**
 * One causal session with a group. Whichever replica serves a call, its state includes everything
 * that this client had read or written when the call began.
 */
export class Client {
  private readonly session: Session;

  constructor(options: ClientOptions) {
    this.session = new Session(new Failover(options));
  }

  bucket(name: string): Bucket {
    return new Bucket(this.session, name);
  }

  /** For a group whose protocol is semantic, where there are no buckets and no sessions. */
  operation(name: string): OperationHandle {
    return new OperationHandle(this.session.failover, name);
  }

  /** Runs steps in order on one snapshot. The writes appear everywhere at once, or not at all. */
  batch<const Steps extends readonly Step[]>(
    steps: Steps,
    options?: WriteOptions,
  ): Promise<BatchResults<Steps>> {
    return runBatch(this.session, steps, options) as Promise<BatchResults<Steps>>;
  }

  /** Changes in causal order, each at least once. `timeoutMs` bounds each reconnection. */
  watch(options: WatchOptions = {}): AsyncGenerator<WatchEvent, void> {
    return watch(this.session, options);
  }

  /** Of the replica that answers. */
  async status(options?: CallOptions): Promise<Status> {
    const { failover } = this.session;
    const request = { method: 'GET', path: '/v1/status' } as const;
    return JSON.parse((await failover.call(request, failover.patience(options))).text) as Status;
  }

  /** This client's causal past, for another client's `importToken`. Empty if it has none. */
  exportToken(): string {
    return this.session.export();
  }

  /** Adds to this client's past. Takes an exported token, or a `Causal-Token` header. */
  importToken(token: string): void {
    this.session.import(token);
  }

  /** Forgets the past, so that any replica can answer at once, perhaps with older data. */
  resetToken(): void {
    this.session.reset();
  }

  /** Closes all connections, and fails calls and watches that are under way. */
  close(): void {
    this.session.failover.close();
  }
}
