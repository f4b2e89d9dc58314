/**
 * How often a gateway commits. A commit costs a sync there and wakes every cloudlet of the region,
 * however little it holds, so the more writes there are, the longer they are gathered. That delays
 * their visibility, and so would delay a client that moves: while cloudlets ask for commits, nothing
 * is held back.
 */
import type { Clock } from '../ports.ts';

const LONGEST_GAP_MS = 40;
/** The load at which the gap is longest. Below it, there are some 50 commits a second at most. */
const FULL_WRITES_PER_SECOND = 400;
/** The load is a moving average, which forgets at this rate. */
const MEMORY_MS = 250;
export const HURRY_MS = 1000;
/** Timers are no more exact than this. */
const SHORTEST_WAIT_MS = 1;

export class Pace {
  readonly #clock: Clock;
  readonly #retry: () => void;
  #writesPerSecond = 0;
  #newWrites = 0;
  #committedAtMs = -Infinity;
  #hurriedUntilMs = -Infinity;
  #retrying = false;

  constructor(clock: Clock, retry: () => void) {
    this.#clock = clock;
    this.#retry = retry;
  }

  noteWrite(): void {
    this.#newWrites++;
  }

  /** Somebody has had to wait for a commit, and others are likely to. */
  hurry(): void {
    this.#hurriedUntilMs = this.#clock.nowMs() + HURRY_MS;
  }

  /** Whether a commit may be made now. If not, `retry` is called when one may. */
  admit(): boolean {
    const nowMs = this.#clock.nowMs();
    const sinceMs = nowMs - this.#committedAtMs;
    const gapMs = LONGEST_GAP_MS * Math.min(1, this.#writesPerSecond / FULL_WRITES_PER_SECOND);
    if (nowMs >= this.#hurriedUntilMs && gapMs - sinceMs >= SHORTEST_WAIT_MS) {
      this.#retryAfter(gapMs - sinceMs);
      return false;
    }
    this.#writesPerSecond *= Math.exp(-sinceMs / MEMORY_MS);
    this.#writesPerSecond += (1000 * this.#newWrites) / MEMORY_MS;
    this.#newWrites = 0;
    this.#committedAtMs = nowMs;
    return true;
  }

  #retryAfter(waitMs: number): void {
    if (this.#retrying) return;
    this.#retrying = true;
    this.#clock.after(waitMs, () => {
      this.#retrying = false;
      this.#retry();
    });
  }
}
