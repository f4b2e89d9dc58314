/**
 * All that has lately passed through a replica, in the order in which it did. It is only ever in
 * memory: that is how a replica forwards without keeping the data.
 *
 * A prefix is *settled* once one of the root's markers follows all of it. Settled entries are kept
 * for a while, for neighbours that step over a dead replica, and then one dot stands for them: the
 * *floor*.
 */
import type { Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import { costOf, type Counter, type Hop } from './frame.ts';

/** Several times what it takes to notice a dead neighbour. */
const RETENTION_MS = 15_000;
const MAX_BYTES = 32 * 1024 * 1024;

export interface Entry {
  readonly position: number;
  readonly dot: Dot;
  readonly operation: Operation | undefined;
  readonly whole: boolean;
  readonly marker: boolean;
  /** It is whole, and each of its direct dependencies has an entry before it, or is settled. */
  readonly complete: boolean;
  /** It is complete, and on its way up from this replica's own branch. */
  readonly rising: boolean;
  /** The store made it, and it depends on no unsettled entry but those that the store takes. */
  readonly fresh: boolean;
  /** How far the stream was settled, by a marker that has an entry before this one. */
  readonly settledAt: number;
  /** The hop that it came from, if a neighbour's. */
  readonly from: Hop | undefined;
  /** That hop and those before it, as many as are passed on. */
  readonly trail: readonly Hop[];
  readonly counters: Counter[];
  /** For the answer to a question: who asked. It is nobody else's concern. */
  readonly audience: object | undefined;
}

export interface Settlement {
  readonly marker: Dot;
  readonly position: number;
  readonly atMs: number;
}

export class Stream {
  readonly id: string;
  /** The last position. The first floor has position 1, so 0 means that nothing has been read. */
  end = 1;
  sizeBytes = 0;
  unsettledBytes = 0;

  readonly #entries = new Map<number, Entry>();
  /** Entries up to here are gone. */
  #dropped = 1;
  /** Oldest first, and never empty. */
  readonly #settlements: Settlement[];

  constructor(id: string, floor: Dot, nowMs: number) {
    this.id = id;
    this.#settlements = [{ marker: floor, position: 1, atMs: nowMs }];
  }

  /** Nothing, if there was no room for all that is unsettled. No new reader can start then. */
  get floor(): Settlement | undefined {
    return this.#dropped > this.settled.position ? undefined : this.#settlements[0];
  }

  get settled(): Settlement {
    return this.#settlements.at(-1) as Settlement;
  }

  at(position: number): Entry | undefined {
    return this.#entries.get(position);
  }

  append(entry: Entry): void {
    this.#entries.set(++this.end, entry);
    this.sizeBytes += costOf(entry);
    this.unsettledBytes += costOf(entry);
  }

  /** Whether a reader that has got this far can go on. */
  continuesAfter(position: number): boolean {
    const floor = this.#settlements[0] as Settlement;
    return position >= Math.max(floor.position, this.#dropped) && position <= this.end;
  }

  /** Where a reader that holds this marker can start. */
  startFor({ origin, sequence }: Dot): Settlement | undefined {
    const held = ({ marker }: Settlement): boolean =>
      marker.origin === origin && marker.sequence <= sequence;
    return this.floor && (this.#settlements.findLast(held) ?? this.floor);
  }

  /** Settles as long a prefix as the marker is known to follow. */
  settle(marker: Dot, follows: (entry: Entry) => boolean, nowMs: number): void {
    const before = this.settled;
    if (marker.origin !== before.marker.origin || marker.sequence < before.marker.sequence) return;
    let { position } = before;
    for (let entry = this.at(position + 1); entry; entry = this.at(++position + 1)) {
      const { dot, audience } = entry;
      const earlier = dot.origin === marker.origin && dot.sequence <= marker.sequence;
      if (!earlier && !audience && !follows(entry)) break;
      this.unsettledBytes -= costOf(entry);
    }
    if (position === before.position) return;
    if (marker.sequence === before.marker.sequence) this.#settlements.pop();
    this.#settlements.push({ marker, position, atMs: nowMs });
  }

  /** From now on readers start at or after this position, which is settled. */
  raiseFloor(position: number): void {
    this.#raiseFloorWhile((floor) => floor.position < position);
  }

  /** Raises the floor over what has been settled for long enough. */
  expire(nowMs: number): void {
    this.#raiseFloorWhile((_, next) => nowMs - next.atMs >= RETENTION_MS);
  }

  /** Drops what is under the floor and has been read, and more if there is no room. */
  trim(readUpTo: number): void {
    const spent = Math.min(readUpTo, this.#settlements[0]?.position ?? 0);
    while (this.#dropped < spent || this.sizeBytes > MAX_BYTES) {
      this.sizeBytes -= costOf(this.at(++this.#dropped) as Entry);
      this.#entries.delete(this.#dropped);
    }
    this.raiseFloor(this.#dropped);
  }

  #raiseFloorWhile(may: (floor: Settlement, next: Settlement) => boolean): void {
    const all = this.#settlements;
    while (all[0] && all[1] && may(all[0], all[1])) all.shift();
  }
}
