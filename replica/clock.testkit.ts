/** A clock that moves only when a test says so. */
import { Scheduler } from '../lab/sim/scheduler.ts';
import type { Clock } from './core/ports.ts';

export function virtualClock(): { clock: Clock; runFor(durationMs: number): void } {
  const scheduler = new Scheduler();
  const clock: Clock = {
    nowMs: () => scheduler.nowMs,
    wallMs: () => scheduler.nowMs,
    after: (delayMs, run) => scheduler.after(delayMs, run),
    soon: (run) => void scheduler.after(0, run),
  };
  return { clock, runFor: (durationMs) => scheduler.runFor(durationMs) };
}
