/**
 * Saves snapshots and collects the log behind them (thesis §3.4.3). Nothing leaves the disk before
 * a snapshot holds it.
 */
import type { CausalLog } from '../log/causal-log.ts';
import type { Done, Ports } from '../ports.ts';
import { encodeState } from './chunks.ts';
import type { Restored } from './recovery.ts';
import type { State } from './state.ts';

const RETRY_MS = 1000;
/** A large state is not rewritten for a trickle of writes, except once in this many periods. */
const PATIENT_PERIODS = 20;

export interface Retention {
  readonly ttlMs: number;
  readonly maxBytes: number;
}

export class Snapshots {
  sizeBytes: number;
  saving = false;
  /** Positions that state transfers will go on from. They hold off collection by age. */
  readonly pins = new Set<{ readonly position: number }>();

  readonly #log: CausalLog;
  readonly #ports: Ports;
  readonly #retention: Retention;
  #position: number;
  #savedAtMs: number;
  #bytesSince: number;
  #demanded = false;
  #notBeforeMs = 0;
  #discarded = 0;
  #discarding = false;

  constructor(restored: Restored['snapshot'], log: CausalLog, retention: Retention, ports: Ports) {
    this.#position = restored.position;
    this.sizeBytes = restored.sizeBytes;
    this.#bytesSince = restored.logBytesSince;
    this.#log = log;
    this.#retention = retention;
    this.#ports = ports;
    this.#savedAtMs = ports.clock.nowMs();
  }

  noteAppended(sizeBytes: number): void {
    this.#bytesSince += sizeBytes;
  }

  demand(): void {
    this.#demanded = true;
  }

  get due(): boolean {
    const nowMs = this.#ports.clock.nowMs();
    if (this.saving || nowMs < this.#notBeforeMs) return false;
    if (this.#demanded) return true;
    if (this.#log.durable === this.#position) return false;
    if (this.#bytesSince >= this.#retention.maxBytes / 2) return true;
    const periods = (nowMs - this.#savedAtMs) / (this.#retention.ttlMs / 2);
    const worthwhile = this.#bytesSince >= (this.sizeBytes - 4 * 1024 * 1024) / 8;
    return periods >= (worthwhile ? 1 : PATIENT_PERIODS);
  }

  /** `state` must be a clone, and hold every durable record. One save runs at a time. */
  save(state: State, done: Done): void {
    const { clock, disk, observe } = this.#ports;
    const position = this.#log.durable;
    const startedAtMs = clock.nowMs();
    const [bytesCovered, demanded] = [this.#bytesSince, this.#demanded];
    const written = { sizeBytes: 0 };
    this.saving = true;
    this.#demanded = false;
    this.#log.index.closePage();
    disk.saveSnapshot(
      position,
      counted(encodeState(state, position, startedAtMs), written),
      (result) => {
        this.saving = false;
        if (result instanceof Error) {
          this.#demanded ||= demanded;
          this.#notBeforeMs = clock.nowMs() + RETRY_MS + 4 * (clock.nowMs() - startedAtMs);
          observe({ type: 'storage-failed', during: 'snapshot', error: result });
        } else {
          this.#position = position;
          this.#savedAtMs = clock.nowMs();
          this.#bytesSince -= bytesCovered;
          this.sizeBytes = written.sizeBytes;
          observe({
            type: 'snapshot-saved',
            ...written,
            durationMs: this.#savedAtMs - startedAtMs,
          });
        }
        done(result);
      },
    );
  }

  collect(): void {
    const { index, failure } = this.#log;
    const expiredAtMs = this.#ports.clock.nowMs() - this.#retention.ttlMs;
    const pinned = Math.min(...Array.from(this.pins, (pin) => pin.position));
    // A failing disk may be a full one, so it gets back all the room there is.
    const needsRoom = (): boolean => !!failure || index.sizeBytes > this.#retention.maxBytes;
    index.dropWhile(
      (page) =>
        page.end <= this.#position &&
        (needsRoom() || (page.writtenAtMs <= expiredAtMs && page.end <= pinned)),
    );
    this.#discard(Math.min(index.first, this.#position));
  }

  #discard(position: number): void {
    if (this.#discarding || position <= this.#discarded) return;
    const { clock, disk, observe } = this.#ports;
    this.#discarding = true;
    disk.discardBefore(position, (result) => {
      if (result instanceof Error) {
        observe({ type: 'storage-failed', during: 'discard', error: result });
        clock.after(RETRY_MS, () => (this.#discarding = false));
        return;
      }
      this.#discarding = false;
      this.#discarded = position;
      observe({ type: 'log-collected', first: position });
    });
  }
}

function* counted(chunks: Iterable<Buffer>, total: { sizeBytes: number }): Generator<Buffer> {
  for (const chunk of chunks) {
    total.sizeBytes += chunk.length;
    yield chunk;
  }
}
