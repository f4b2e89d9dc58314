/**
 * The sending end of a path: a cursor over the stream, for one neighbour. Nothing is queued for it,
 * and nothing waits for its acknowledgement.
 *
 * If the stream carries all that the reader asks for, as an ancestor's does, the path is *closed*:
 * order alone keeps causality, and what does not concern the reader is left out. Otherwise only
 * rising entries can be vouched for, and each of the others goes as a causal barrier (§6.2).
 */
import type { Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import type { Counter, Frame } from './frame.ts';
import { includes, partFor } from './interest.ts';
import type { Reader, Router } from './router.ts';
import type { Entry } from './stream.ts';

interface Route {
  readonly barrier: boolean;
  readonly operation: Operation | undefined;
}

const FLAGS = { whole: false, complete: false, marker: false };
const BARE = { ...FLAGS, counters: [], trail: [], operation: undefined };

export class OutPath implements Reader {
  readonly id: number;
  position: number;
  open = true;

  readonly #link: Link;
  readonly #router: Router;
  readonly #request: Message<'follow'>;

  readonly #closed: boolean;
  /** Where the stream ended when the path began. Counters speak only of what came after. */
  readonly #openedAt: number;
  #lastRouted: number;
  #lastSent: number;
  /** The last entry that was left out, and the last such that the store takes. */
  readonly #leftOut: { any: number; stored: number };

  constructor(link: Link, router: Router, request: Message<'follow'>) {
    const { stream } = router;
    const resumes = stream.continuesAfter(request.after);
    const start = resumes ? undefined : stream.startFor(request.marker);
    this.#link = link;
    this.#router = router;
    this.#request = request;
    this.id = ++router.lastPathId;
    this.#closed = includes(router.carries, request.filter);
    this.#openedAt = this.#lastRouted = stream.end;
    this.#lastSent = resumes ? request.after : 0;
    this.#leftOut = { any: this.#lastSent, stored: this.#lastSent };
    this.position = start?.position ?? request.after;
    if (request.stream !== stream.id || (!resumes && !start)) this.end();
    else {
      link.send({ kind: 'path', round: request.round, id: this.id, after: this.#lastSent });
      if (start) this.#sendBarrier(start.marker);
      router.readers.add(this);
      this.pump();
    }
  }

  get lag(): number {
    return this.#router.stream.end - this.position;
  }

  count(entry: Entry): Counter | undefined {
    const route = this.#route(entry);
    const gap = entry.position - this.#lastRouted;
    if (route) this.#lastRouted = entry.position;
    const vouches = route ? !route.barrier : this.#closed && !this.#isEcho(entry);
    return vouches ? { path: this.id, gap, carries: !!route?.operation } : undefined;
  }

  pump(): void {
    const { stream, carries, marker } = this.#router;
    if (this.#closed && !includes(carries, this.#request.filter)) this.end();
    while (this.open && this.#link.hasCredit) {
      if (this.position === this.#openedAt && this.#lastSent < this.position) {
        this.#sendBarrier({ origin: marker.origin, sequence: 0 });
      }
      if (this.position === stream.end) return;
      const entry = stream.at(++this.position);
      if (!entry) return this.end();
      const route = this.#route(entry);
      if (route) this.#sendEntry(entry, route);
      else if (this.#closed && !this.#isEcho(entry)) this.#leaveOut(entry);
    }
  }

  /** Tells the reader, unless it is the one that has ended the path. */
  end(tell = true): void {
    if (!this.open) return;
    this.open = false;
    this.#router.readers.delete(this);
    if (tell)
      this.#link.send({ kind: 'path', round: this.#request.round, id: undefined, after: 0 });
  }

  #isEcho({ from }: Entry): boolean {
    return from?.stream === this.#request.reader;
  }

  #route(entry: Entry): Route | undefined {
    const { filter, resend } = this.#request;
    if (entry.audience)
      return entry.audience === this ? { barrier: false, operation: undefined } : undefined;
    if (this.#isEcho(entry)) return undefined;
    const barrier = !this.#closed && !entry.rising;
    const operation = entry.operation && partFor(entry.operation, filter);
    if (this.#closed && !operation && !entry.marker) return undefined;
    if (!barrier || (entry.complete && !operation)) return { barrier: false, operation };
    const asked = resend && entry.whole && entry.position <= this.#openedAt;
    return { barrier, operation: asked ? operation : undefined };
  }

  #leaveOut(entry: Entry): void {
    if (!entry.audience) this.#leftOut.any = entry.position;
    if (this.#router.isStored(entry)) this.#leftOut.stored = entry.position;
  }

  #sendEntry(entry: Entry, { barrier, operation }: Route): void {
    const leftOut = this.#closed ? this.#leftOut[entry.fresh ? 'stored' : 'any'] : 0;
    this.#send({
      complete: entry.complete && leftOut <= entry.settledAt,
      counters: entry.counters.filter(({ path }) => path !== this.id),
      trail: this.#router.trailOf(entry, barrier),
      dot: entry.dot,
      operation,
      whole: entry.whole && operation === entry.operation,
      barrier,
      marker: entry.marker,
    });
  }

  /** A barrier on sequence 0 is always met, and only tells the reader how far it has got. */
  #sendBarrier(dot: Dot): void {
    this.#send({ ...BARE, dot, barrier: true });
  }

  #send(frame: Omit<Frame, 'position' | 'gap'>): void {
    const { position } = this;
    this.#link.send({ kind: 'multicast', position, gap: position - this.#lastSent, ...frame });
    this.#lastSent = position;
  }
}
