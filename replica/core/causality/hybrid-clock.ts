/**
 * Hybrid logical time: milliseconds times 1024, pushed past every time already seen. A write is
 * therefore later than all that its author saw, whatever the wall clocks say.
 */
const TICKS_PER_MS = 1024;

export function nextTime(latest: number, wallMs: number): number {
  const time = Math.max(Math.floor(wallMs) * TICKS_PER_MS, latest + 1);
  return Math.min(time, Number.MAX_SAFE_INTEGER);
}

export function wallMsOf(time: number): number {
  return Math.floor(time / TICKS_PER_MS);
}
