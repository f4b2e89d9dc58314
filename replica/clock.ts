/** The core's time and randomness, from the machine. */
import { randomFillSync } from 'node:crypto';
import type { Clock, Random } from './core/ports.ts';

/** Node runs a timer that is any longer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  nowMs: () => performance.now(),
  wallMs: () => Date.now(),
  after(delayMs, run) {
    const timer = setTimeout(run, Math.min(delayMs, MAX_TIMER_MS));
    return () => clearTimeout(timer);
  },
  soon: (run) => void setImmediate(run),
};

/** From the system's generator, so that two runs never draw the same origin. */
export function strongRandom(): Random {
  const drawBytes = 6;
  const pool = Buffer.alloc(128 * drawBytes);
  let used = pool.length;
  return () => {
    if (used === pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    used += drawBytes;
    return pool.readUIntBE(used - drawBytes, drawBytes) / 2 ** (8 * drawBytes);
  };
}
