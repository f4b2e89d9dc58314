/** The writes that a replica makes by itself, for tests: `spec.workload`. */
import { workloadBucket } from '../crds/live-settings.ts';
import type { Workload } from '../crds/schema.ts';
import type { Cancel, Clock } from './core/ports.ts';
import type { Store } from './core/requests.ts';

const MIN_TICK_MS = 10;
/** After a longer stall the missed writes are dropped, not made in one burst. */
const MAX_CATCH_UP_MS = 250;
/** Well below the core's own bounds, so that clients keep their room when storage is slow. */
const MAX_UNFINISHED = { writes: 256, bytes: 2 * 1024 * 1024 };

/** Overwrites one register that is named after the replica, so the state does not grow. */
export class WorkloadWriter {
  readonly #store: Pick<Store, 'execute' | 'status'>;
  readonly #clock: Clock;
  readonly #unfinished = { writes: 0, bytes: 0 };
  #written = 0;
  #cancel: Cancel | undefined;

  constructor(store: Pick<Store, 'execute' | 'status'>, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** `phase`, in [0, 1), keeps replicas that are told together from writing in step. */
  set(workload: Workload | null, phase = Math.random()): void {
    this.#cancel?.();
    if (!workload || workload.rate === 0) return;
    const periodMs = 1000 / workload.rate;
    let dueAtMs = this.#clock.nowMs() + phase * periodMs;
    const tick = (): void => {
      const nowMs = this.#clock.nowMs();
      const { name, ready, writable, buckets } = this.#store.status();
      dueAtMs = Math.max(dueAtMs, nowMs - MAX_CATCH_UP_MS);
      for (; dueAtMs <= nowMs; dueAtMs += periodMs) {
        if (ready && writable) this.#write(name, buckets, workload.payloadBytes);
      }
      this.#cancel = this.#clock.after(Math.max(MIN_TICK_MS, dueAtMs - nowMs), tick);
    };
    tick();
  }

  #write(key: string, held: string[] | undefined, sizeBytes: number): void {
    const unfinished = this.#unfinished;
    if (unfinished.writes >= MAX_UNFINISHED.writes) return;
    if (unfinished.bytes >= MAX_UNFINISHED.bytes) return;
    unfinished.writes++;
    unfinished.bytes += sizeBytes;
    const value = payload(++this.#written, sizeBytes);
    const bucket = workloadBucket(held, this.#written);
    this.#store.execute(
      { steps: [{ action: 'assign', bucket, type: 'registers', key, value }] },
      () => {
        unfinished.writes--;
        unfinished.bytes -= sizeBytes;
      },
    );
  }
}

/** JSON text of exactly `sizeBytes`, which ends in as much of the write's number as fits. */
function payload(count: number, sizeBytes: number): string {
  if (sizeBytes < 3) return `${count % 10}`.padStart(sizeBytes, '1');
  return `"${`${count}`.padStart(sizeBytes - 2, '0').slice(2 - sizeBytes)}"`;
}
