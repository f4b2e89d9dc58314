/**
 * The counter: one running tally for each origin that has incremented it.
 *
 * A delete must take away exactly the increments that it saw, so it records how far it saw each
 * tally. Only a tally's own origin knows that no further increment is under way, so only it may
 * drop a spent tally. An increment after that starts a new one.
 */
import type { Dot } from '../events.ts';
import type { Side } from './cells.ts';

/** A tally as it stood after the increment with this dot. */
export interface Reading extends Dot {
  readonly total: bigint;
}

export interface Tally extends Reading {
  /** The sequence of the first increment. */
  readonly start: number;
  /** The furthest reading that a delete has taken away. */
  readonly deletedSequence: number;
  readonly deletedTotal: bigint;
}

export function isSpent(tally: Tally): boolean {
  return tally.deletedSequence >= tally.sequence;
}

/** `undefined` if every increment has been deleted. */
export function sumOf(tallies: readonly Tally[]): bigint | undefined {
  if (tallies.every(isSpent)) return undefined;
  return tallies.reduce((sum, tally) => sum + tally.total - tally.deletedTotal, 0n);
}

export function increment(tallies: readonly Tally[], dot: Dot, amount: bigint): readonly Tally[] {
  const index = tallies.findIndex((tally) => tally.origin === dot.origin);
  const old = tallies[index];
  const tally: Tally = {
    origin: dot.origin,
    sequence: dot.sequence,
    total: (old?.total ?? 0n) + amount,
    start: old?.start ?? dot.sequence,
    deletedSequence: old?.deletedSequence ?? 0,
    deletedTotal: old?.deletedTotal ?? 0n,
  };
  return old ? tallies.with(index, tally) : tallies.concat(tally);
}

export function reset(
  tallies: readonly Tally[],
  author: string,
  observed: readonly Reading[],
): readonly Tally[] {
  const readings = new Map(observed.map((reading) => [reading.origin, reading]));
  return tallies
    .filter((tally) => tally.origin !== author)
    .map((tally) => {
      const reading = readings.get(tally.origin);
      if (!reading || reading.sequence < tally.start) return tally;
      return withDeleted(tally, reading.sequence, reading.total);
    });
}

/** Drops the author's spent tally, unless the author has incremented it since. */
export function settle(tallies: readonly Tally[], spent: Dot): readonly Tally[] {
  return tallies.filter((t) => t.origin !== spent.origin || t.sequence !== spent.sequence);
}

export function joinTallies(mine: Side<Tally>, theirs: Side<Tally>): readonly Tally[] {
  const others = new Map(theirs.items.map((tally) => [tally.origin, tally]));
  const joined: Tally[] = [];
  for (const tally of mine.items) {
    const other = others.get(tally.origin);
    others.delete(tally.origin);
    if (other) joined.push(joinTally(tally, other));
    else if (!wasDropped(tally, theirs)) joined.push(tally);
  }
  return joined.concat([...others.values()].filter((tally) => !wasDropped(tally, mine)));
}

/** A side that saw the tally begin, and no longer has it, saw its origin drop it. */
function wasDropped(tally: Tally, by: Side<Tally>): boolean {
  return by.seen.covers({ origin: tally.origin, sequence: tally.start });
}

function joinTally(a: Tally, b: Tally): Tally {
  const [older, newer] = a.sequence < b.sequence ? [a, b] : [b, a];
  if (older.start !== newer.start) return newer;
  return withDeleted(newer, older.deletedSequence, older.deletedTotal);
}

function withDeleted(tally: Tally, deletedSequence: number, deletedTotal: bigint): Tally {
  if (deletedSequence <= tally.deletedSequence) return tally;
  return { ...tally, deletedSequence, deletedTotal };
}
