/**
 * A cloudlet's tie to one gateway, for one link and one set of buckets. Its writes go up the link, as
 * on any branch. Commits come down through the broker. Whenever one is missing or incomplete, for
 * whatever reason, there is one remedy: attach again, and the gateway sends what is lacking.
 *
 * Invariant: the cloudlet's last marker covers everything in its state that was written elsewhere.
 * So a gateway that holds that marker holds the past of every write that the cloudlet sends it.
 */
import { Outflow } from '../broadcast/outflow.ts';
import { MalformedError } from '../codec/bytes.ts';
import { decodeOperation, type Operation } from '../crdt/operation.ts';
import type { Broker, Cancel } from '../ports.ts';
import type { RoleContext } from '../role.ts';
import { sameBuckets } from '../serving/holdings.ts';
import { Transfer } from '../state/transfer.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import type { Inbox } from './inbox.ts';
import { decodeNotice, subjectOf, topicOf } from './notices.ts';

/** How long a payload or an overdue commit is waited for before it is fetched. */
const PATIENCE_MS = 300;
/** How long an attach may go without any answer. */
const ATTACH_MS = 20_000;

export class Attachment {
  readonly link: Link;
  readonly upload: Outflow;
  /** Where the gateway serves clients. */
  url: string | undefined;
  /** A merge that is under way must end before anything else is applied, on any attachment. */
  transfer: Transfer | undefined;

  readonly #context: RoleContext;
  readonly #inbox: Inbox;
  readonly #buckets: readonly string[];
  readonly #topics: ReadonlySet<number>;
  readonly #unsubscribe: Cancel;
  #phase: 'detached' | 'attaching' | 'following' = 'detached';
  /** The last marker that the gateway says it has published. */
  #published = 0;
  #stuckMs = 0;

  constructor(
    context: RoleContext,
    link: Link,
    broker: Broker,
    inbox: Inbox,
    buckets: readonly string[],
  ) {
    this.#context = context;
    this.link = link;
    this.#inbox = inbox;
    this.#buckets = buckets;
    this.#topics = new Set(buckets.map(topicOf));
    this.upload = new Outflow(link, context.kernel, context.ports);
    inbox.dropNotices();
    const subjects = [...this.#topics, 'commit' as const].map((t) =>
      subjectOf(link.peer.origin, t),
    );
    this.#unsubscribe = broker.subscribe(subjects, (bytes) => this.#onNotice(bytes));
    this.#attach();
  }

  closed(): void {
    this.#phase = 'detached';
    this.#unsubscribe();
    this.upload.stop();
    this.transfer?.abandon();
  }

  tick(tickMs: number): void {
    const { state } = this.#context.kernel;
    if (this.#phase === 'detached') return this.#attach();
    if (this.#phase === 'attaching') {
      this.#stuckMs += tickMs;
      if (this.#stuckMs > ATTACH_MS && (this.transfer?.receiving ?? true))
        this.link.close('the attach took too long');
      return;
    }
    const behind = this.follow() || state.vector.get(this.link.peer.origin) < this.#published;
    this.#stuckMs = behind ? this.#stuckMs + tickMs : 0;
    if (this.#stuckMs >= PATIENCE_MS) this.#attach();
  }

  receive(message: Message): void {
    switch (message.kind) {
      case 'admitted':
        this.url = message.url;
        return this.upload.start();
      case 'sync-vector':
        return this.upload.onVector(message);
      case 'feed':
        this.#published = message.marker;
        return;
      case 'state':
        return this.#onState(message.bytes);
      case 'attached':
        if (this.#phase !== 'attaching' || this.transfer)
          throw new MalformedError('no attach was asked for');
        this.#apply(decodeOperation(message.bytes));
        this.#context.kernel.markCaughtUp();
        this.#phase = 'following';
        return void this.follow();
      default:
    }
  }

  /** Applies the commits that are complete. Returns whether one is waiting for a payload. */
  follow(): boolean {
    const { kernel } = this.#context;
    while (this.#phase === 'following' && !kernel.log.congested) {
      const next = this.#inbox.next(this.link.peer.origin, kernel.state.vector, this.#topics);
      if (next === 'gap') this.#attach();
      else if (typeof next === 'string') return next === 'payload';
      else this.#apply(next);
    }
    return false;
  }

  #apply(relay: Operation): void {
    if (relay.origin !== this.link.peer.origin)
      throw new MalformedError('a commit has a strange marker');
    this.upload.peerHolds(relay);
    this.#context.kernel.receiveRelay(relay);
    this.#stuckMs = 0;
  }

  #attach(): void {
    const { kernel, ports } = this.#context;
    const { part, vector } = kernel.state;
    const buckets = this.#buckets;
    this.#phase = 'detached';
    if (!this.link.open || kernel.log.congested) return;
    const fork = !part?.marker || !sameBuckets(buckets, part.buckets);
    this.#phase = 'attaching';
    this.#stuckMs = 0;
    this.link.send({
      kind: 'attach',
      buckets,
      fork,
      marker: part?.marker,
      summary: vector.summary(),
    });
    ports.observe({ type: 'attaching', peer: this.link.peer, fork });
  }

  #onNotice(bytes: Buffer): void {
    const notice = decodeNotice(bytes);
    if (notice) this.#inbox.addNotice(notice);
    if (notice && 'topics' in notice) this.follow();
  }

  #onState(chunk: Buffer): void {
    if (this.#phase !== 'attaching') throw new MalformedError('no state was asked for');
    const { kernel, ports } = this.#context;
    this.#stuckMs = 0;
    this.transfer ??= new Transfer(kernel, ports.clock, this.link.peer, (merged) => {
      this.transfer = undefined;
      if (merged) this.#attach();
      else this.link.close('the state could not be merged');
    });
    this.transfer.feed(chunk);
  }
}
