/**
 * A full replica as its region's datacenter (Afonso 2018, §3.4.4). It takes in the writes of the
 * cloudlets that are attached to it, from where they travel the tree under their own dots, and it
 * feeds them everything else.
 *
 * Nobody is elected. Cloudlets tend to choose the same gateway, but several feeds side by side are
 * just as right, so a cloudlet whose gateway dies simply attaches to another.
 */
import { Branches } from '../broadcast/branches.ts';
import { MalformedError } from '../codec/bytes.ts';
import type { Operation } from '../crdt/operation.ts';
import { project } from '../crdt/projection.ts';
import type { Reply } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { Broker } from '../ports.ts';
import type { GestoStatus } from '../requests.ts';
import { linkStatus, type RoleContext } from '../role.ts';
import type { GestoSettings } from '../settings.ts';
import { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { CatchUp } from './catch-up.ts';
import { Feed } from './feed.ts';
import { Markers, type Marker } from './markers.ts';

const MAX_CLOUDLETS = 1024;
const MAX_WAITING = 10_000;
/** How long a cloudlet's past may take to get here before it is told to try elsewhere. */
const PAST_WAIT_MS = 5000;
const REMINDER_MS = 500;

interface Session {
  buckets: ReadonlySet<string>;
  /** Origins whose payloads the cloudlet gets from the origin itself. */
  direct: ReadonlySet<string>;
  catchUp?: CatchUp | 'waiting';
  /** Whether this replica holds the cloudlet's past, and so may take its writes. */
  admitted: boolean;
}

export class Gateway {
  readonly #context: RoleContext;
  readonly #settings: GestoSettings;
  readonly #overlay: Overlay;
  readonly #broker: Broker;
  readonly #markers: Markers;
  readonly #feed: Feed;
  readonly #uploads: Branches;
  readonly #sessions = new Map<Link, Session>();
  #waiting: { link: Link; from: number; done: (marker: Marker) => void }[] = [];
  #remindAtMs = 0;

  constructor(
    context: RoleContext,
    settings: GestoSettings,
    overlay: Overlay,
    neighbours: () => Link[],
  ) {
    const { kernel, ports } = context;
    if (!ports.broker) throw new Error('Gesto needs a broker');
    this.#context = context;
    this.#settings = settings;
    this.#overlay = overlay;
    this.#broker = ports.broker;
    // A marker follows every upload, and one sync does for both.
    this.#uploads = new Branches(kernel, ports, 'deferred');
    this.#feed = new Feed(kernel, ports.broker, {
      payload: (operation) => this.#push(operation),
      committed: (marker) => this.#release(marker),
    });
    kernel.subscribe({
      applied: ({ effects }, position) => {
        // Other regions' markers call for none here, or two gateways would never stop.
        if (this.#sessions.size === 0 || effects.length === 0) return;
        this.#markers.pace.noteWrite();
        this.#markers.want(position);
      },
      merged: () => {
        this.#feed.skip();
        if (this.#sessions.size > 0) this.#markers.want(kernel.log.index.end);
      },
    });
    this.#markers = new Markers(context, settings.stableCopies ?? 1, neighbours, (marker) => {
      this.#feed.advanceTo(marker);
    });
  }

  onHello({ peer }: Message<'hello'>, reply: Reply): void {
    const room = this.#sessions.size < MAX_CLOUDLETS;
    const channel = reply({
      linked: room && this.#open && peer.region === this.#overlay.self.region,
    });
    if (!channel) return;
    const link = new Link(channel, peer, false, this.#overlay, {
      message: (_, message) => this.#onMessage(link, session, message),
      credited: () => session.catchUp instanceof CatchUp && session.catchUp.pump(),
      closed: (_, reason) => this.#onClosed(link, reason),
    });
    const session: Session = { buckets: new Set(), direct: new Set(), admitted: false };
    this.#sessions.set(link, session);
    this.#uploads.add(link);
    this.#context.ports.observe({ type: 'link-up', peer });
  }

  onConfirmed(link: Link, id: number): void {
    this.#markers.onConfirmed(link, id);
  }

  dismissAll(reason: string): void {
    for (const link of this.#sessions.keys()) link.close(reason);
  }

  tick(tickMs: number): void {
    if (!this.#open) this.dismissAll('the gateway takes no more writes');
    if (this.#sessions.size === 0) return;
    const { kernel, ports } = this.#context;
    this.#uploads.tick(tickMs);
    const remind = ports.clock.nowMs() >= this.#remindAtMs;
    if (remind) this.#remindAtMs = ports.clock.nowMs() + REMINDER_MS;
    for (const link of this.#sessions.keys()) {
      link.tick(tickMs);
      // A cloudlet that hears nothing from the broker learns from this that it should have.
      if (remind) link.send({ kind: 'feed', marker: this.#feed.previous });
    }
    if (this.#feed.needsCommit) this.#markers.want(kernel.log.index.end);
    this.#markers.advance();
  }

  status(): GestoStatus {
    const links = Array.from(this.#sessions.keys(), (link) => linkStatus(link, undefined));
    return { role: 'datacenter', brokerConnected: this.#broker.connected, links };
  }

  get #open(): boolean {
    return this.#context.kernel.state.caughtUp && this.#context.writable();
  }

  #onMessage(link: Link, session: Session, message: Message): void {
    switch (message.kind) {
      case 'attach':
        return this.#onAttach(link, session, message);
      case 'subscribe':
        session.direct = new Set(message.direct);
        return;
      case 'confirm':
        return this.#onSnapshot(link, message);
      case 'operation':
      case 'state':
      case 'sync-request':
      case 'sync-done':
      case 'sync-cancel':
        if (!session.admitted)
          throw new MalformedError('a cloudlet sent writes before it attached');
        return this.#uploads.receive(link, message, {});
      default:
    }
  }

  /** A cloudlet's writes follow the marker that it last applied, so that must be here first. */
  #onAttach(link: Link, session: Session, request: Message<'attach'>): void {
    const { waits } = this.#context;
    const { catchUp } = session;
    if (catchUp === 'waiting' || catchUp?.finished === false || waits.fullerThan(1)) {
      return link.close('an attach is under way');
    }
    session.catchUp = 'waiting';
    waits.untilHeld(request.marker ? [request.marker] : [], PAST_WAIT_MS, (held) => {
      if (!held) link.close("this replica lacks part of the cloudlet's past");
      if (!link.open) return;
      if (!session.admitted) link.send({ kind: 'admitted', url: this.#settings.clientUrl });
      session.admitted = true;
      session.buckets = new Set(request.buckets);
      session.catchUp = new CatchUp(this.#context, link, request, (done) =>
        this.#afterCommit(link, done),
      );
    });
  }

  /** The thesis's snapshot: a commit, as soon as one can cover these dots. */
  #onSnapshot(link: Link, { id, dots }: Message<'confirm'>): void {
    const confirm = (): void => link.send({ kind: 'confirmed', id });
    this.#markers.pace.hurry();
    if (this.#feed.hasPublished(dots)) return confirm();
    if (this.#context.waits.fullerThan(0.5)) return;
    this.#context.waits.untilHeld(dots, PAST_WAIT_MS, (held) => {
      if (held && link.open) this.#afterCommit(link, confirm);
    });
  }

  #afterCommit(link: Link, done: (marker: Marker) => void): void {
    if (this.#waiting.length >= MAX_WAITING) return link.close('too few replicas confirm writes');
    const from = this.#context.kernel.log.index.end;
    this.#waiting.push({ link, from, done });
    this.#markers.demand(from);
  }

  #release(marker: Marker): void {
    const due = this.#waiting.filter(({ from }) => from <= marker.position);
    if (due.length > 0) this.#waiting = this.#waiting.filter(({ from }) => from > marker.position);
    for (const { done } of due) done(marker);
  }

  /** A cloudlet without credit is passed over, and fetches what it missed when it is ready to. */
  #push(operation: Operation): void {
    for (const [link, { buckets, direct }] of this.#sessions) {
      const { origin } = operation;
      if (!link.hasCredit || origin === link.peer.origin || direct.has(origin)) continue;
      const part = project(operation, buckets);
      if (part) link.send({ kind: 'payload', bytes: part.bytes });
    }
  }

  #onClosed(link: Link, reason: string): void {
    this.#sessions.delete(link);
    this.#uploads.remove(link);
    this.#waiting = this.#waiting.filter((waiter) => waiter.link !== link);
    if (this.#sessions.size === 0) this.#feed.skip();
    this.#context.ports.observe({ type: 'link-down', peer: link.peer, reason });
  }
}
