/**
 * A reader's place in the causal log. Links and watches are both cursors, so a slow reader costs a
 * number, not a queue.
 *
 * Invariant: the reader holds, or has been given, everything that precedes the cursor. A merge or a
 * collection can break that, and then the cursor says `lost` rather than go on.
 */
import type { Dot } from '../events.ts';
import type { CausalLog, LogRecord } from './causal-log.ts';

export interface CursorSource {
  readonly log: CausalLog;
  /** Records from this position on are not to be shown to anyone yet. */
  readonly released: number;
  /** Counts the merges, each of which leaves a hole in the log. */
  readonly merges: number;
}

export class Cursor {
  position: number;

  readonly #source: CursorSource;
  readonly #held: Map<string, number>;
  readonly #wake: () => void;
  readonly #merges: number;
  /** Records read from the disk, the one at `position` last. */
  #fetched: LogRecord[] = [];
  #fetching = false;

  /** A cursor for a reader that has `held`, if the log can serve it. */
  static place(
    source: CursorSource,
    held: Map<string, number>,
    wake: () => void,
  ): Cursor | undefined {
    const position = source.log.index.seek(held);
    if (position === undefined) return undefined;
    return new Cursor(source, Math.min(position, source.released), held, wake);
  }

  constructor(source: CursorSource, position: number, held: Map<string, number>, wake: () => void) {
    this.#source = source;
    this.position = position;
    this.#held = held;
    this.#wake = wake;
    this.#merges = source.merges;
  }

  /** The reader turns out to have this operation, so it need not be given it. */
  markHeld({ origin, sequence }: Dot): void {
    if (sequence > (this.#held.get(origin) ?? 0)) this.#held.set(origin, sequence);
  }

  /** The next record that the reader lacks. After `wait`, ask again on `wake` or on new records. */
  next(): LogRecord | 'wait' | 'lost' {
    const source = this.#source;
    if (source.merges !== this.#merges) return 'lost';
    while (this.position < source.released) {
      const record = this.#fetched.pop() ?? source.log.recent(this.position);
      if (!record) return this.#fetch();
      this.position++;
      const held = this.#held.get(record.origin) ?? 0;
      if (record.sequence > held) return record;
      // Later records of this origin are all new to the reader, so the entry has done its work.
      if (record.sequence === held) this.#held.delete(record.origin);
    }
    return 'wait';
  }

  #fetch(): 'wait' | 'lost' {
    const { log } = this.#source;
    if (this.#fetching) return 'wait';
    if (this.position < log.index.first) return 'lost';
    this.#fetching = true;
    log.read(this.position, (records) => {
      this.#fetching = false;
      if (!(records instanceof Error)) this.#fetched = records.reverse();
      this.#wake();
    });
    return 'wait';
  }
}
