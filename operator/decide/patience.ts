/** Tells lasting problems from the passing ones that every start and restart brings. */
import type { Problem } from './problems.ts';

/** When each reason was first seen, in an unbroken run of passes. */
export type FirstSeen = ReadonlyMap<string, number>;

export function firstSeen(before: FirstSeen, problems: Problem[], nowMs: number): FirstSeen {
  return new Map(problems.map(({ reason }) => [reason, before.get(reason) ?? nowMs]));
}

/** A problem that is already `reported` needs no new grace after the operator restarts. */
export function lastingProblem(
  problems: Problem[],
  seen: FirstSeen,
  reported: string | undefined,
  nowMs: number,
): Problem | undefined {
  return problems.find(
    ({ reason, graceMs }) => reason === reported || nowMs - (seen.get(reason) ?? nowMs) >= graceMs,
  );
}
