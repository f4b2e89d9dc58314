/**
 * A root that has been rebuilt by a salvage has a vector that covers its lost history, but data only
 * for the buckets that were salvaged. To a replica with another bucket from before, the root's state
 * would say that all of that bucket has been deleted. So such a replica is kept out, with its data.
 */
import { dotsOf, mapOf } from '../causality/vector.ts';
import type { Dot } from '../events.ts';
import type { Gap, State } from '../state/state.ts';
import type { Message } from '../wire/messages.ts';
import { includes, namesOf, union, type Interest } from './interest.ts';

/** The root's gap once it has merged these claims. */
export function gapAfter(
  { vector, gap }: State,
  claims: readonly Message<'claim'>[],
): Gap | undefined {
  if (claims.every(({ needs }) => needs.every((dot) => vector.covers(dot)))) return gap;
  const after = mapOf(gap?.after ?? []);
  for (const dot of claims.flatMap((claim) => claim.vector)) {
    if (!vector.covers(dot) && !after.has(dot.origin))
      after.set(dot.origin, vector.get(dot.origin));
  }
  const held = claims.map(({ holds }) => holds).reduce(union, new Set(gap?.salvaged));
  const salvaged = namesOf(held);
  return salvaged && { after: dotsOf(after), salvaged };
}

/** For a partial replica, by the markers that it has taken the root to hold. */
export function missedSalvage({ gap }: State, markers: readonly Dot[], holds: Interest): boolean {
  const lost = ({ origin, sequence }: Dot): boolean =>
    !!gap?.after.some((last) => last.origin === origin && last.sequence < sequence);
  return markers.some(lost) && !includes(new Set(gap?.salvaged), holds);
}
