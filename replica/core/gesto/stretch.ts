/** Reads the gateway's log up to a marker, and keeps what cloudlets need to know of it. */
import { dotsOf } from '../causality/vector.ts';
import { decodeOperation, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { Cursor } from '../log/cursor.ts';

/** How far each origin has got, and which origins have been retired, since it was last taken. */
export class Progress {
  #last = new Map<string, number>();
  #retired: Dot[] = [];

  note({ origin, sequence, effects }: Operation): void {
    this.#last.set(origin, sequence);
    for (const effect of effects) {
      if (effect.kind === 'retire') this.#retired = this.#retired.concat(effect.last);
    }
  }

  take(): { progress: Dot[]; retired: Dot[] } {
    const progress = dotsOf(this.#last);
    const retired = this.#retired;
    this.#last = new Map();
    this.#retired = [];
    return { progress, retired };
  }
}

/** After `wait`, call again when the cursor wakes. `visit` returns false to give up. */
export function readTo(
  marker: Dot,
  cursor: Cursor,
  visit: (operation: Operation) => boolean,
): 'done' | 'wait' | 'lost' {
  for (;;) {
    const record = cursor.next();
    if (typeof record === 'string') return record;
    if (!visit(decodeOperation(record.bytes))) return 'lost';
    if (record.origin === marker.origin && record.sequence === marker.sequence) return 'done';
  }
}
