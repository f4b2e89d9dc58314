/**
 * The one mechanism behind registers, sets and maps: a path holds the writes that nothing has
 * overwritten yet, each under its dot. A removal leaves no tombstone. A merge tells "removed there"
 * from "not yet seen there" by asking the other side's version vector.
 */
import type { Dot } from '../events.ts';

export interface Cell extends Dot {
  readonly time: number;
  readonly value: string;
}

/** One side of a merge: what it stores at a path, and what it has seen. */
export interface Side<T> {
  readonly items: readonly T[];
  readonly seen: { covers(dot: Dot): boolean };
}

/**
 * The cells that outlive a write by `author`. An origin has always seen its own earlier writes, so
 * `observed` names only those of others.
 */
export function surviving(
  cells: readonly Cell[],
  author: string,
  observed: readonly Dot[],
): Cell[] {
  return cells.filter(
    (cell) =>
      cell.origin !== author &&
      !observed.some((dot) => dot.origin === cell.origin && dot.sequence >= cell.sequence),
  );
}

/** Last writer wins: by hybrid time, then by origin, so that all replicas agree. */
export function byTime(a: Cell, b: Cell): number {
  return a.time - b.time || (a.origin < b.origin ? -1 : 1);
}

export function latest(cells: readonly Cell[]): Cell {
  return cells.reduce((a, b) => (byTime(a, b) > 0 ? a : b));
}

export function joinCells(mine: Side<Cell>, theirs: Side<Cell>): readonly Cell[] {
  const kept = mine.items.filter(
    (cell) =>
      !theirs.seen.covers(cell) ||
      theirs.items.some((twin) => twin.origin === cell.origin && twin.sequence === cell.sequence),
  );
  const news = theirs.items.filter((cell) => !mine.seen.covers(cell));
  return news.length === 0 && kept.length === mine.items.length ? mine.items : kept.concat(news);
}
