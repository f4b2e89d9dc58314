/**
 * The version vector, and how it stays small on the wire although every restart adds an origin.
 *
 * An operation may *retire* origins by naming their last dots. Delivery is causal, so whoever holds
 * that operation holds those dots too, and a *summary* can leave them out. Retiring is only a hint:
 * an origin that writes again is live again, and the full vector forgets nothing, so a volume of
 * any age can still be merged exactly.
 */
import { MalformedError } from '../codec/bytes.ts';
import { list, uint, type Field } from '../codec/fields.ts';
import type { Dot } from '../events.ts';

/** Sequences fit the six bytes that a token has for them. */
export const sequenceField: Field<number> = {
  write: uint.write,
  read(reader) {
    const sequence = reader.uint();
    if (sequence >= 2 ** 48) throw new MalformedError('a sequence is too large');
    return sequence;
  },
};
/** The commonest field of all, so it is spelt out: a `struct` finds its fields by name. */
export const dotField: Field<Dot> = {
  write: (writer, { origin, sequence }) => writer.origin(origin).uint(sequence),
  read: (reader) => ({ origin: reader.origin(), sequence: sequenceField.read(reader) }),
};
export const dotsField = list(dotField);

export function mapOf(dots: Iterable<Dot>): Map<string, number> {
  return new Map(Array.from(dots, ({ origin, sequence }) => [origin, sequence]));
}

export function dotsOf(sequences: ReadonlyMap<string, number>): Dot[] {
  return Array.from(sequences, ([origin, sequence]) => ({ origin, sequence }));
}

export interface VectorEntry extends Dot {
  readonly retiredBy: Dot | undefined;
}

interface MutableEntry {
  readonly origin: string;
  sequence: number;
  retiredBy: Dot | undefined;
}

/** Whoever holds `by` holds the dot. */
interface Retirement extends Dot {
  readonly by: Dot;
}

export class VersionVector {
  readonly #entries = new Map<string, MutableEntry>();
  /** The last retirement of origins that have written since. Older summaries still rely on it. */
  readonly #revived = new Map<string, Retirement>();
  readonly #live = new Set<MutableEntry>();

  get size(): number {
    return this.#entries.size;
  }

  get liveSize(): number {
    return this.#live.size;
  }

  get(origin: string): number {
    return this.#entries.get(origin)?.sequence ?? 0;
  }

  covers(dot: Dot): boolean {
    return dot.sequence <= this.get(dot.origin);
  }

  isLive(origin: string): boolean {
    const entry = this.#entries.get(origin);
    return entry !== undefined && entry.retiredBy === undefined;
  }

  entries(): Iterable<VectorEntry> {
    return this.#entries.values();
  }

  /** Returns the vector's own copy of the origin, for a million cells to share. */
  advance(origin: string, sequence: number): string {
    let entry = this.#entries.get(origin);
    if (entry === undefined) {
      entry = { origin, sequence, retiredBy: undefined };
      this.#entries.set(origin, entry);
      this.#live.add(entry);
    } else if (sequence > entry.sequence) {
      if (entry.retiredBy !== undefined) {
        this.#revived.set(entry.origin, { ...entry, by: entry.retiredBy });
        this.#live.add(entry);
      }
      entry.sequence = sequence;
      entry.retiredBy = undefined;
    }
    return entry.origin;
  }

  retire(last: Dot, by: Dot): void {
    const entry = this.#entries.get(last.origin);
    if (entry?.sequence !== last.sequence || entry.origin === by.origin) return;
    entry.retiredBy ??= by;
    this.#live.delete(entry);
  }

  join(entries: Iterable<VectorEntry>): this {
    for (const entry of entries) {
      this.advance(entry.origin, entry.sequence);
      if (entry.retiredBy !== undefined) this.retire(entry, entry.retiredBy);
    }
    return this;
  }

  /** The live entries. They imply the rest, to anyone who holds them. */
  summary(): Dot[] {
    return Array.from(this.#live, ({ origin, sequence }) => ({ origin, sequence }));
  }

  /** What the author of a summary certainly holds, as far as this vector can tell. */
  expand(summary: readonly Dot[]): Map<string, number> {
    const retirements = [...this.#revived.values()];
    for (const { origin, sequence, retiredBy } of this.#entries.values()) {
      if (retiredBy) retirements.push({ origin, sequence, by: retiredBy });
    }
    const retiredByOrigin = new Map<string, Retirement[]>();
    for (const retirement of retirements) {
      const siblings = retiredByOrigin.get(retirement.by.origin);
      if (siblings) siblings.push(retirement);
      else retiredByOrigin.set(retirement.by.origin, [retirement]);
    }
    const held = new Map<string, number>();
    const found = [...summary];
    for (let dot = found.pop(); dot !== undefined; dot = found.pop()) {
      if (dot.sequence <= (held.get(dot.origin) ?? -1)) continue;
      held.set(dot.origin, dot.sequence);
      for (const entry of retiredByOrigin.get(dot.origin) ?? []) {
        if (entry.by.sequence <= dot.sequence) found.push(entry);
      }
    }
    return held;
  }

  toMap(): Map<string, number> {
    return mapOf(this.entries());
  }
}
