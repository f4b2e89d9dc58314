/**
 * The writes of a history that can be judged, numbered without gaps as the checker wants them.
 * Leaving a write out is sound: causal order among all writes implies it among any of them.
 */
import { isJump, type Change, type History } from './history.ts';

export interface Write {
  /** Its origin's place in `History.runs`. */
  readonly author: number;
  /** Its place among that origin's judged writes, from 1. */
  readonly rank: number;
  /** Its first showing, at any replica. */
  readonly first: Change;
  /** Whether its origin's own stream showed it. Only then is its causal past known. */
  readonly witnessed: boolean;
}

export class Writes {
  /** By author, then by rank. */
  readonly byAuthor: Write[][];
  readonly #authors: Map<string, number>;

  constructor({ runs, durationMs }: History) {
    this.#authors = new Map(runs.map(({ origin }, author) => [origin, author]));
    const showings = runs.map(() => new Map<number, { first: Change; witnessed: boolean }>());
    for (const run of runs) {
      for (const entry of run.entries) {
        if (isJump(entry)) continue;
        const own = showings[this.#authors.get(entry.origin) ?? -1];
        const { first = entry, witnessed = false } = own?.get(entry.sequence) ?? {};
        own?.set(entry.sequence, {
          first: entry.atMs < first.atMs ? entry : first,
          witnessed: witnessed || entry.origin === run.origin,
        });
      }
    }
    this.byAuthor = showings.map((own, author) =>
      [...own.values()]
        .filter(({ first }) => first.atMs <= durationMs || first.probe !== undefined)
        .sort((a, b) => a.first.sequence - b.first.sequence)
        .map((showing, index) => ({ ...showing, author, rank: index + 1 })),
    );
  }

  find({ origin, sequence }: Change): Write | undefined {
    const author = this.#authors.get(origin) ?? -1;
    const write = this.at(author, this.#countUpTo(author, sequence));
    return write?.first.sequence === sequence ? write : undefined;
  }

  at(author: number, rank: number): Write | undefined {
    return this.byAuthor[author]?.[rank - 1];
  }

  /** A jump's claim, as the last rank of each author that it names. */
  ranksOf(shows: Readonly<Record<string, number>>): Map<number, number> {
    const ranks = new Map<number, number>();
    for (const [origin, sequence] of Object.entries(shows)) {
      const author = this.#authors.get(origin);
      if (author !== undefined) ranks.set(author, this.#countUpTo(author, sequence));
    }
    return ranks;
  }

  #countUpTo(author: number, sequence: number): number {
    const own = this.byAuthor[author] ?? [];
    let [low, high] = [0, own.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((own[middle]?.first.sequence ?? 0) <= sequence) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
