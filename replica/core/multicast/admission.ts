/**
 * The root's side of an enrolment. It brings one replica's store level with a fresh marker: by the
 * operations since that store's last marker if the log has them all, and otherwise by the state of
 * its buckets. The replica's new router then starts from the same marker.
 */
import { decodeOperation, markOf } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { LogRecord } from '../log/causal-log.ts';
import { Cursor } from '../log/cursor.ts';
import type { RoleContext } from '../role.ts';
import { encodeState } from '../state/chunks.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { namesOf, partFor, type Interest } from './interest.ts';
import { countOperations, type Mark, type Marks } from './marks.ts';

/** Other work gets a turn after this many records, few of which may be for this replica. */
const RECORDS_PER_TURN = 1024;

export class Admission {
  readonly #context: RoleContext;
  readonly #link: Link;
  readonly #marks: Marks;
  readonly #holds: Interest;
  /** Does a little, and says whether there is more to do at once. */
  #step: (() => boolean) | undefined;

  constructor(context: RoleContext, link: Link, marks: Marks, request: Message<'enrol'>) {
    const { kernel } = context;
    const { holds, marker, summary } = request;
    const wake = (): void => this.pump();
    this.#context = context;
    this.#link = link;
    this.#marks = marks;
    this.#holds = holds;
    const near = marker && kernel.log.index.near(marker);
    const cursor =
      holds === 'all' ? Cursor.place(kernel, kernel.state.vector.expand(summary), wake) : undefined;
    if (cursor) this.#sendOperations(cursor);
    else if (!marker || near === undefined) this.#sendState();
    else this.#seek(new Cursor(kernel, near, new Map(), wake), marker);
  }

  pump(): void {
    for (let count = 0; this.#link.hasCredit && this.#step?.(); count++) {
      if (count === RECORDS_PER_TURN) return this.#context.ports.clock.soon(() => this.pump());
    }
  }

  /**
   * A partial store's vector has gaps, so only its marker can place it. The records after that are
   * all that it lacks, unless a merge has left a hole. A marker counts its past, so that shows.
   */
  #seek(cursor: Cursor, { origin, sequence }: Dot): void {
    const { kernel } = this.#context;
    this.#read(cursor, (record) => {
      if (record.origin !== origin || record.sequence < sequence) return;
      const covers = record.sequence === sequence && markOf(decodeOperation(record.bytes))?.covers;
      const logged = kernel.log.index.end - cursor.position;
      if (covers && covers + logged === countOperations(kernel)) this.#sendOperations(cursor);
      else this.#sendState();
    });
  }

  #sendOperations(cursor: Cursor): void {
    this.#step = undefined;
    this.#marks.next(false, (mark) =>
      this.#read(cursor, ({ bytes }) => {
        const last = cursor.position > mark.position;
        const part = partFor(decodeOperation(bytes), this.#holds);
        if (part && (!last || this.#holds === 'all'))
          this.#link.send({ kind: 'operation', bytes: part.bytes });
        if (last) this.#finish(mark);
      }),
    );
  }

  #read(cursor: Cursor, visit: (record: LogRecord) => void): void {
    this.#step = (): boolean => {
      const record = cursor.next();
      if (record === 'lost') this.#sendState();
      else if (record !== 'wait') visit(record);
      return typeof record !== 'string';
    };
    this.pump();
  }

  #sendState(): void {
    this.#step = undefined;
    this.#marks.next(true, (mark) => {
      const { kernel, ports } = this.#context;
      const copy = (mark.state ?? kernel.state).clone();
      const buckets = namesOf(this.#holds);
      copy.part = buckets && { buckets, marker: mark.marker };
      const chunks = encodeState(copy, 0, ports.clock.nowMs());
      this.#step = (): boolean => {
        if (this.#link.sendState(chunks)) this.#finish(mark);
        return false;
      };
      this.pump();
    });
  }

  #finish({ marker, vector }: Mark): void {
    this.#step = undefined;
    this.#link.send({ kind: 'enrolled', marker, vector });
  }
}
