/** Runs work per key: never twice at once, in turn, and with each key's failures its own. */
import { backoffMs } from './deadline.ts';

const MAX_BACKOFF_MS = 60_000;

export interface QueueOptions {
  concurrency: number;
  /** Resolves to the time after which the key is due again, or undefined to forget it. */
  work(key: string): Promise<number | undefined>;
  onFailure(key: string, error: unknown): void;
}

export class WorkQueue {
  readonly #options: QueueOptions;
  /** In order of arrival. A key is here once at most, which bounds the queue. */
  readonly #waiting = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #failures = new Map<string, number>();
  #state: 'new' | 'started' | 'stopped' = 'new';

  constructor(options: QueueOptions) {
    this.#options = options;
  }

  add(key: string): void {
    this.#waiting.add(key);
    // Later, so that the work sees the whole of the change that is being reported.
    queueMicrotask(() => this.#dispatch());
  }

  start(): void {
    if (this.#state === 'new') this.#state = 'started';
    this.#dispatch();
  }

  async stop(): Promise<void> {
    this.#state = 'stopped';
    await Promise.all(this.#running.values());
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #dispatch(): void {
    if (this.#state !== 'started') return;
    for (const key of this.#waiting) {
      if (this.#running.size >= this.#options.concurrency) return;
      if (this.#running.has(key)) continue;
      this.#waiting.delete(key);
      const run = this.#run(key).finally(() => {
        this.#running.delete(key);
        this.#dispatch();
      });
      this.#running.set(key, run);
    }
  }

  async #run(key: string): Promise<void> {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    let delayMs: number | undefined;
    try {
      delayMs = await this.#options.work(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      delayMs = backoffMs(failures, MAX_BACKOFF_MS);
      this.#options.onFailure(key, error);
    }
    if (delayMs === undefined) return;
    const timer = setTimeout(() => this.add(key), delayMs);
    this.#timers.set(key, timer);
  }
}
