/** One direction of a slow link: bytes come out late, at a limited rate, and in order. */
import type { PeerLink } from '../../crds/live-settings.ts';
import type { Cancel, Clock, Random } from '../core/ports.ts';

export type Pace = Pick<PeerLink, 'delayMs' | 'jitterMs' | 'bitsPerSecond'>;

/** A large write trickles out in slices of this length, as its packets would. */
const SLICE_MS = 20;
const MIN_SLICE_BYTES = 16;
/** A timer cannot be more exact, and this way it is as often early as late. */
const SLACK_MS = 0.5;

interface Parcel {
  bytes: Buffer;
  readonly sentAtMs: number;
  /** In [-1, 1). */
  readonly luck: number;
}

export class DelayLine {
  heldBytes = 0;

  readonly #clock: Clock;
  readonly #random: Random;
  readonly #deliver: (bytes: Buffer) => void;
  #parcels: Parcel[] = [];
  #pace: Pace = {};
  /** When the last delivered byte had left the sender, at the link's rate. */
  #wireFreeAtMs = 0;
  #cancel: Cancel | undefined;

  constructor(clock: Clock, random: Random, deliver: (bytes: Buffer) => void) {
    this.#clock = clock;
    this.#random = random;
    this.#deliver = deliver;
  }

  /** Times are worked out only at the head of the line, so this also reaches the bytes in it. */
  setPace(pace: Pace): void {
    // What waited for a lower rate did not travel meanwhile.
    if (pace.bitsPerSecond !== this.#pace.bitsPerSecond) {
      this.#wireFreeAtMs = this.#clock.nowMs() - (pace.delayMs ?? 0);
    }
    this.#pace = pace;
    this.#advance();
  }

  send(bytes: Buffer): void {
    const { delayMs, bitsPerSecond } = this.#pace;
    if (!delayMs && !bitsPerSecond && this.heldBytes === 0) return this.#deliver(bytes);
    this.heldBytes += bytes.length;
    const parcel = { bytes, sentAtMs: this.#clock.nowMs(), luck: 2 * this.#random() - 1 };
    if (this.#parcels.push(parcel) === 1) this.#advance();
  }

  discard(): void {
    this.#cancel?.();
    this.#parcels = [];
    this.heldBytes = 0;
  }

  #advance(): void {
    this.#cancel?.();
    const { delayMs = 0, jitterMs = 0, bitsPerSecond = Infinity } = this.#pace;
    const bytesPerMs = bitsPerSecond / 8000;
    const sliceBytes = Math.max(MIN_SLICE_BYTES, Math.floor(bytesPerMs * SLICE_MS));
    for (let head; (head = this.#parcels[0]);) {
      const slice = head.bytes.subarray(0, Math.min(sliceBytes, head.bytes.length));
      const leftAtMs = Math.max(head.sentAtMs, this.#wireFreeAtMs) + slice.length / bytesPerMs;
      const waitMs = leftAtMs + delayMs + head.luck * jitterMs - this.#clock.nowMs();
      if (waitMs > SLACK_MS) {
        this.#cancel = this.#clock.after(waitMs, () => this.#advance());
        return;
      }
      this.#wireFreeAtMs = leftAtMs;
      this.heldBytes -= slice.length;
      head.bytes = head.bytes.subarray(slice.length);
      if (head.bytes.length === 0) this.#parcels.shift();
      this.#deliver(slice);
    }
  }
}
