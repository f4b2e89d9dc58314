import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `work` with a signal that fires when `parent` does, or when the time is up. */
export async function withDeadline<T>(
  parent: AbortSignal,
  timeoutMs: number,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  parent.throwIfAborted();
  // Not AbortSignal.any: on Node 20 it leaks into a long-lived parent, and can lose its timeout.
  const own = new AbortController();
  const follow = (): void => own.abort(parent.reason);
  const timer = setTimeout(() => own.abort(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
  parent.addEventListener('abort', follow);
  try {
    return await work(own.signal);
  } catch (error) {
    throw own.signal.aborted ? own.signal.reason : error;
  } finally {
    clearTimeout(timer);
    parent.removeEventListener('abort', follow);
  }
}

/** Waits, but no longer than until `signal` fires. */
export async function pause(delayMs: number, signal: AbortSignal): Promise<void> {
  await sleep(delayMs, undefined, { signal }).catch(() => undefined);
}

/** Doubles from half a second, with jitter so that failures do not retry in step. */
export function backoffMs(failures: number, maxMs: number): number {
  return Math.min(maxMs, 250 * 2 ** failures) * (0.75 + Math.random() / 4);
}
