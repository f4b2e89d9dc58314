import { setTimeout as sleep } from 'node:timers/promises';

export interface Patience {
  timeoutMs?: number;
  /** The longest pause between attempts. The first pauses are shorter. */
  intervalMs?: number;
}

/**
 * Repeats `attempt` until it neither throws nor returns `false`, and gives its result. At the
 * deadline it throws the last failure, so an `expect` inside shows its usual difference.
 */
export async function eventually<T>(
  attempt: () => T | Promise<T>,
  { timeoutMs = 45_000, intervalMs = 500 }: Patience = {},
): Promise<Exclude<T, false>> {
  const deadlineMs = performance.now() + timeoutMs;
  let failure: unknown = new Error(`still false after ${timeoutMs} ms: ${attempt.toString()}`);
  const stillFalse = failure;
  for (let pauseMs = 20; ; pauseMs *= 2) {
    try {
      const result = await attempt();
      if (result !== false) return result as Exclude<T, false>;
      failure = stillFalse;
    } catch (error) {
      failure = error;
    }
    if (performance.now() >= deadlineMs) throw failure;
    await sleep(Math.min(pauseMs, intervalMs));
  }
}
