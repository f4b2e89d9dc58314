/**
 * The receiving half of synchronisation (Algorithm 3.4, lines 131-152). Only one neighbour at a
 * time is given this replica's vector, so that two do not send it the same backlog. The slot has a
 * deadline, so that a neighbour that stalls cannot keep the others out.
 */
import { isHeaderChunk } from '../state/chunks.ts';
import type { Clock } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';
import { Transfer } from '../state/transfer.ts';
import type { Link } from '../wire/link.ts';
import type { Message, Vector } from '../wire/messages.ts';

/** How long the slot's holder may send neither operations nor state. */
const IDLE_SLOT_MS = 2000;
/** The same for a holder that is in the middle of a state, which is costly to start again. */
const IDLE_TRANSFER_MS = 30_000;
const RETRY_MS = 1000;

export class Inflow {
  readonly #kernel: Kernel;
  readonly #clock: Clock;
  /** At most one for each link, oldest first. */
  readonly #requests = new Map<Link, Message<'sync-request'>>();
  #holder: Link | undefined;
  #idleMs = 0;
  #transfer: { from: Link; transfer: Transfer } | undefined;
  #pausedUntilMs = 0;

  constructor(kernel: Kernel, clock: Clock) {
    this.#kernel = kernel;
    this.#clock = clock;
  }

  /** Takes the slot for `link` unasked, if it is free, and gives the vector to offer. */
  offer(link: Link): Vector | undefined {
    if (this.#busy || (this.#holder && this.#holder !== link)) return undefined;
    return this.#grant(link, []);
  }

  onRequest(link: Link, request: Message<'sync-request'>): void {
    this.#abandonTransferFrom(link);
    this.#requests.set(link, request);
    this.#serve();
  }

  onState(link: Link, chunk: Buffer): void {
    if (isHeaderChunk(chunk) && !this.#transfer) {
      const transfer = new Transfer(this.#kernel, this.#clock, link.peer, (merged) => {
        this.#transfer = undefined;
        if (!merged) this.#pausedUntilMs = this.#clock.nowMs() + RETRY_MS;
        this.#serve();
      });
      this.#transfer = { from: link, transfer };
      this.#holder = link;
    }
    // A state that comes out of turn is dropped. Its sender asks again when it has finished.
    if (this.#transfer?.from !== link || !this.#transfer.transfer.receiving) return;
    this.heardFrom(link);
    this.#transfer.transfer.feed(chunk);
  }

  heardFrom(link: Link): void {
    if (link === this.#holder) this.#idleMs = 0;
  }

  /** The link's synchronisation is over, one way or another. */
  release(link: Link): void {
    this.#requests.delete(link);
    if (link === this.#holder) this.#holder = undefined;
    this.#abandonTransferFrom(link);
    this.#serve();
  }

  tick(tickMs: number): void {
    this.#idleMs += tickMs;
    if (this.#idleMs > IDLE_TRANSFER_MS) this.#transfer?.transfer.abandon();
    if (this.#idleMs > IDLE_SLOT_MS && !this.#transfer) this.#holder = undefined;
    this.#serve();
  }

  get #busy(): boolean {
    return this.#transfer !== undefined || this.#clock.nowMs() < this.#pausedUntilMs;
  }

  #abandonTransferFrom(link: Link): void {
    if (this.#transfer?.from === link) this.#transfer.transfer.abandon();
  }

  #serve(): void {
    if (this.#requests.size === 0 || this.#busy) return;
    const [oldest] = this.#requests.keys();
    const link = this.#holder ?? oldest;
    const request = link && this.#requests.get(link);
    if (!link || !request) return;
    this.#requests.delete(link);
    const vector = this.#grant(link, request.origins);
    link.send({ kind: 'sync-vector', round: request.round, vector });
  }

  #grant(link: Link, asked: readonly string[]): Vector {
    const { vector } = this.#kernel.state;
    this.#holder = link;
    this.#idleMs = 0;
    const named = asked.map((origin) => ({ origin, sequence: vector.get(origin) }));
    return { summary: vector.summary().concat(named), whole: vector.liveSize === vector.size };
  }
}
