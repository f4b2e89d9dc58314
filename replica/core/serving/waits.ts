/** Everything that waits for the kernel to get somewhere, bounded in number and in time. */
import type { Dot } from '../events.ts';
import type { Clock } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';

const MAX_WAITS = 10_000;

interface Wait {
  readonly condition: () => boolean;
  readonly deadlineMs: number;
  readonly done: (met: boolean) => void;
}

export class Waits {
  readonly #kernel: Kernel;
  readonly #clock: Clock;
  readonly #waits = new Set<Wait>();
  #checkScheduled = false;

  constructor(kernel: Kernel, clock: Clock) {
    this.#kernel = kernel;
    this.#clock = clock;
    kernel.subscribe({ progressed: () => this.check(), healthChanged: () => this.check() });
  }

  /** Whether more than this share of the room is taken. Callers ask before they add a wait. */
  fullerThan(share: number): boolean {
    return this.#waits.size >= share * MAX_WAITS;
  }

  until(condition: () => boolean, timeoutMs: number, done: (met: boolean) => void): void {
    if (condition()) done(true);
    else this.#waits.add({ condition, deadlineMs: this.#clock.nowMs() + timeoutMs, done });
  }

  untilHeld(dots: readonly Dot[], timeoutMs: number, done: (met: boolean) => void): void {
    let next = 0;
    const held = (): boolean => {
      for (let dot = dots[next]; dot; dot = dots[++next]) {
        if (!this.#kernel.state.vector.covers(dot)) return false;
      }
      return true;
    };
    this.until(held, timeoutMs, done);
  }

  untilDurable(dots: readonly Dot[], timeoutMs: number, done: (met: boolean) => void): void {
    const { log } = this.#kernel;
    if (dots.length === 0 || this.fullerThan(1)) return done(dots.length === 0);
    this.untilHeld(dots, timeoutMs, (held) => {
      const { end } = log.index;
      log.flush();
      if (held) this.until(() => log.durable >= end, timeoutMs, done);
      else done(false);
    });
  }

  /** For a condition that has changed by other means than the kernel. */
  checkSoon(): void {
    if (this.#checkScheduled) return;
    this.#checkScheduled = true;
    this.#clock.soon(() => {
      this.#checkScheduled = false;
      this.check();
    });
  }

  check(nowMs = this.#clock.nowMs()): void {
    for (const wait of this.#waits) {
      const met = wait.condition();
      if (!met && nowMs < wait.deadlineMs) continue;
      this.#waits.delete(wait);
      wait.done(met);
    }
  }
}
