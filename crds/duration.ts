/** Durations as manifests and flags spell them: "110ms", "1.5s", "1h30m". */

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const PART = /([0-9.]+)(ms|s|m|h)/g;

/** A subset of Go's syntax, so that the API server's CEL rules read the same value. */
export const DURATION_PATTERN = /^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$/;

export function parseDurationMs(text: string): number {
  if (!DURATION_PATTERN.test(text)) {
    throw new Error(`${JSON.stringify(text)} is not a duration such as 110ms, 60s, 5m or 1h30m`);
  }
  let totalMs = 0;
  for (const [, amount, unit = ''] of text.matchAll(PART)) {
    totalMs += Number(amount) * (UNIT_MS[unit] ?? 0);
  }
  // Whole nanoseconds, as in Go: 1.1s is 1100ms, not 1100.0000000000002.
  return Math.round(totalMs * 1e6) / 1e6;
}
