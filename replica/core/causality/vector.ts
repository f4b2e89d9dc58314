/**
 * The version vector, and how it stays small on the wire although every restart adds an origin.
 *
 * An operation may *retire* origins by naming their last dots. Delivery is causal, so whoever holds
 * that operation holds those dots too, and a *summary* can leave them out. Retiring is only a hint:
 * an origin that writes again is live again, and the full vector forgets nothing, so a volume of
 * any age can still be merged exactly.
 */
import { list, origin, struct, uint, type Field } from '../codec/fields.ts';
import type { Dot } from '../events.ts';

export const dotField: Field<Dot> = struct({ origin, sequence: uint });
export const dotsField = list(dotField);

export interface VectorEntry extends Dot {
  readonly retiredBy: Dot | undefined;
}

interface MutableEntry {
  readonly origin: string;
  sequence: number;
  retiredBy: Dot | undefined;
}

export class VersionVector {
  readonly #entries = new Map<string, MutableEntry>();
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
      entry.sequence = sequence;
      if (entry.retiredBy !== undefined) this.#live.add(entry);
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
    const retiredByOrigin = new Map<string, MutableEntry[]>();
    for (const entry of this.#entries.values()) {
      if (entry.retiredBy === undefined) continue;
      const siblings = retiredByOrigin.get(entry.retiredBy.origin);
      if (siblings) siblings.push(entry);
      else retiredByOrigin.set(entry.retiredBy.origin, [entry]);
    }
    const held = new Map<string, number>();
    const found = [...summary];
    for (let dot = found.pop(); dot !== undefined; dot = found.pop()) {
      if (dot.sequence <= (held.get(dot.origin) ?? -1)) continue;
      held.set(dot.origin, dot.sequence);
      for (const entry of retiredByOrigin.get(dot.origin) ?? []) {
        if (entry.retiredBy && entry.retiredBy.sequence <= dot.sequence) found.push(entry);
      }
    }
    return held;
  }

  toMap(): Map<string, number> {
    return new Map(Array.from(this.entries(), (entry) => [entry.origin, entry.sequence]));
  }
}
