/**
 * HyParView (Leitão, Pereira and Rodrigues, 2007; thesis §2.1.2.1): a small active view of links,
 * refilled from a larger passive view of addresses.
 *
 * A link is one open connection, so the active view is symmetric by construction. Two things are
 * added to the paper. A replica that is evicted is told who took its place, and links to that one,
 * so a join splits a link and nobody is left short. And islands are bridged, so that the halves of
 * a partition reunite even when both have filled their views.
 *
 * With `nearLinks`, some links are then traded for near ones (locality.ts), and a replica that is
 * only one link short soon stops looking, so that the overlay comes to rest.
 */
import type { Dot } from '../events.ts';
import type { Peer } from '../ports.ts';
import type { Channel } from '../wire/channel.ts';
import { Link, type LinkContext, type LinkListener } from '../wire/link.ts';
import type { Intent, Message, Trade } from '../wire/messages.ts';
import type { AddressBook, Contact } from './address-book.ts';
import type { Answered, Handshakes, Reply } from './handshakes.ts';
import type { Island } from './island.ts';
import { Locality } from './locality.ts';
import { Nearness } from './nearness.ts';
import type { Probes } from './probes.ts';
import { pick, sample } from './sampling.ts';

/** The paper's active random walk length. */
const WALK_HOPS = 6;
/** Each walk splits a link, which gives the newcomer two. */
const WALKS = { randomOverlay: 3, withNearLinks: 1 };
const WALK_PATIENCE_MS = 1000;
const SHUFFLE_MS = 10_000;
const SHUFFLE_SIZE = 6;
const MAX_DIALS = 8;
/** A dial that takes longer is probably to a dead host, and does not hold up the next. */
const DIAL_PATIENCE_MS = 600;
const MAX_REFILL_MS = 5000;
/** How long the last vacancy of a view is worth filling. */
const LAST_VACANCY_MS = 700;
/** An island's leader looks for other islands often, and its other replicas seldom. */
const BRIDGE_MS = { leader: 1000, follower: 30_000 };
/** Until a leader has lasted this long, differing leaders may only mean an election. */
const SETTLED_MS = 2000;
const EVICTED = { byUs: 'evicted to make room', byThem: 'the peer needed the room' };

export interface OverlayListener extends LinkListener {
  opened(link: Link): void;
  /** Whether dropping the link would interrupt the broadcast. */
  inUse(link: Link): boolean;
  whenDurable(dots: readonly Dot[], done: (holds: boolean) => void): void;
}

export interface Overlay extends LinkContext {
  readonly self: Peer;
  readonly island: Island;
  readonly book: AddressBook;
  readonly handshakes: Handshakes;
  readonly probes: Probes;
}

export class HyParView {
  readonly #overlay: Overlay;
  readonly #listener: OverlayListener;
  readonly #nearness: Nearness;
  readonly #locality: Locality;
  /** The active view, by origin. */
  readonly #links = new Map<string, Link>();
  /** When each dial that is under way began, by address. */
  readonly #dials = new Map<string, number>();
  #withdrawn = false;
  #joined = false;
  #refillDelayMs = 0;
  #contentAtMs = 0;
  readonly #dueAtMs = { refill: 0, shuffle: 0, bridge: 0 };

  constructor(overlay: Overlay, listener: OverlayListener) {
    this.#overlay = overlay;
    this.#listener = listener;
    const { self, tuning } = overlay;
    this.#nearness = new Nearness(self.region, tuning.nearLinks, (link) => listener.inUse(link));
    this.#locality = new Locality(overlay, this.#nearness, this);
  }

  get links(): Link[] {
    return [...this.#links.values()];
  }

  /** Leaves the overlay, so that it routes around this replica, until `rejoin`. */
  withdraw(reason: string): void {
    this.#withdrawn = true;
    this.#locality.rest();
    this.#overlay.handshakes.closeAll(reason);
    this.#overlay.probes.expire(Infinity);
    for (const link of this.links) link.close(reason);
  }

  rejoin(): void {
    this.#withdrawn = false;
  }

  tick(tickMs: number): void {
    for (const link of this.#links.values()) link.tick(tickMs);
    if (this.#withdrawn) return;
    const nowMs = this.#nowMs;
    this.#overlay.probes.expire(nowMs);
    this.#locality.tick();
    if (nowMs >= this.#dueAtMs.refill && this.#wantsLinks) this.#refill();
    if (nowMs >= this.#dueAtMs.shuffle) this.#shuffle();
    this.#bridgeIfDue();
  }

  /** For a view with room for the whole group: dials the strangers that may be dialled now. */
  linkToAll(): void {
    const { book } = this.#overlay;
    const due = this.#strangers(book.contacts).filter((it) => it.notBeforeMs <= this.#nowMs);
    for (const { address } of due.sort((a, b) => a.failures - b.failures)) {
      if (this.#vacancies <= this.#dials.size || this.#dials.size >= MAX_DIALS) return;
      book.postpone(address, DIAL_PATIENCE_MS);
      this.#dial(address, 'spare');
    }
  }

  onHello(hello: Message<'hello'>, reply: Reply): void {
    if (hello.intent === 'enquire') {
      return this.#listener.whenDurable(hello.holds, (holds) => reply({ linked: false, holds }));
    }
    if (hello.intent === 'probe' && !this.#withdrawn) {
      const neighbours = this.links.map((link) => link.peer);
      return this.#overlay.probes.answer(reply, neighbours);
    }
    const stranger = !this.#withdrawn && !this.#isLinked(hello.peer);
    if (stranger && hello.intent === 'join') this.#startWalks(hello.peer);
    const deal = stranger && hello.trade && this.#locality.consider(hello.peer, hello.trade);
    const channel = reply({ linked: hello.trade ? !!deal : stranger && this.#admits(hello) });
    if (!channel) return;
    if (deal && deal.victim) this.evict(deal.victim, hello.trade?.instead);
    this.#add(channel, hello, false);
  }

  propose(peer: Peer, trade: Trade, agreed: () => void, ended: () => void): void {
    const done = (answered?: Answered): void => {
      if (answered?.answer.linked) {
        agreed();
        this.#addIfRoom(answered);
      }
      ended();
    };
    this.#overlay.handshakes.dial(peer.address, 'near', [], done, trade);
  }

  evict(link: Link, instead: Peer | undefined): void {
    link.send({ kind: 'disconnect', instead });
    link.close(EVICTED.byUs);
  }

  get #nowMs(): number {
    return this.#overlay.ports.clock.nowMs();
  }

  get #vacancies(): number {
    return this.#overlay.tuning.activeViewSize - this.#links.size;
  }

  #isLinked(peer: Peer): boolean {
    return peer.origin === this.#overlay.self.origin || this.#links.has(peer.origin);
  }

  get #wantsLinks(): boolean {
    const { book, tuning } = this.#overlay;
    if (this.#locality.trading && this.#links.size > 0) return false;
    if (this.#vacancies !== 1 || tuning.nearLinks === 0) return this.#vacancies > 0;
    return this.#nowMs < this.#contentAtMs || book.passiveSize <= tuning.activeViewSize;
  }

  #admits({ intent, leader }: Message<'hello'>): boolean {
    const { island } = this.#overlay;
    if (intent !== 'bridge') return this.#vacancies > 0 || intent === 'urgent';
    return leader.origin !== island.leader.origin && island.stableForMs >= SETTLED_MS;
  }

  #startWalks(peer: Peer): void {
    const { ports, tuning } = this.#overlay;
    const walks = tuning.nearLinks > 0 ? WALKS.withNearLinks : WALKS.randomOverlay;
    for (const link of sample(this.links, walks, ports.random)) {
      link.send({ kind: 'forward-join', peer, hops: WALK_HOPS });
    }
  }

  #strangers(contacts: readonly Contact[]): Contact[] {
    const linked = new Set(this.links.map((link) => link.peer.address));
    return contacts.filter(
      ({ address, peer }) =>
        !linked.has(address) && !this.#dials.has(address) && !(peer && this.#isLinked(peer)),
    );
  }

  #refill(): void {
    const { book, tuning } = this.#overlay;
    const alone = this.#links.size === 0;
    const hopeful = [...this.#dials.values()].filter((at) => this.#nowMs - at < DIAL_PATIENCE_MS);
    if (hopeful.length >= (alone && !this.#joined ? 1 : this.#vacancies)) return;
    const contact = book.choose(this.#strangers(book.contacts));
    if (!contact) return;
    const urgent = this.#links.size + hopeful.length === 0;
    // With room for both ends of a link, there is no need to find a peer with a vacancy.
    const splits = tuning.nearLinks > 0 && this.#vacancies - hopeful.length >= 2;
    if (urgent && !this.#joined) this.#dial(contact.address, 'join');
    else this.#dial(contact.address, urgent || (splits && !alone) ? 'urgent' : 'spare');
    this.#refillDelayMs = alone ? 0 : Math.min(1.5 * this.#refillDelayMs + 50, MAX_REFILL_MS);
    this.#dueAtMs.refill = this.#nowMs + this.#refillDelayMs;
  }

  #bridgeIfDue(): void {
    const { book, island, ports } = this.#overlay;
    if (island.stableForMs < SETTLED_MS) {
      this.#dueAtMs.bridge = island.leads ? 0 : this.#nowMs + BRIDGE_MS.follower * ports.random();
    }
    if (island.stableForMs < SETTLED_MS || this.#nowMs < this.#dueAtMs.bridge) return;
    this.#dueAtMs.bridge = this.#nowMs + (island.leads ? BRIDGE_MS.leader : BRIDGE_MS.follower);
    // Every island knows the seeds, so they get half of the tries.
    const seeds = ports.random() < 0.5 ? this.#strangers(book.seeds) : [];
    const contact = book.choose(seeds) ?? book.choose(this.#strangers(book.contacts));
    if (contact && this.#links.size > 0) this.#dial(contact.address, 'bridge');
  }

  #shuffle(): void {
    const { random } = this.#overlay.ports;
    this.#dueAtMs.shuffle = this.#nowMs + SHUFFLE_MS * (0.5 + random());
    pick(this.links, random)?.send({ kind: 'shuffle', reply: false, sample: this.#sample() });
  }

  #sample(): Peer[] {
    const active = sample(this.links, SHUFFLE_SIZE / 2, this.#overlay.ports.random);
    return [...active.map((link) => link.peer), ...this.#overlay.book.sample(SHUFFLE_SIZE / 2)];
  }

  /** `splitting` makes room for the link if need be, by passing another link on to its peer. */
  #dial(address: string, intent: Intent, splitting = false): void {
    if (this.#withdrawn || this.#dials.has(address) || this.#dials.size >= MAX_DIALS) return;
    this.#dials.set(address, this.#nowMs);
    this.#overlay.handshakes.dial(address, intent, [], (answered) => {
      this.#dials.delete(address);
      if (!answered) return;
      const { answer, channel } = answered;
      if (intent === 'join' && answer.peer.origin !== this.#overlay.self.origin) {
        this.#joined = true;
        this.#dueAtMs.refill = this.#nowMs + WALK_PATIENCE_MS;
        this.#contentAtMs = this.#dueAtMs.refill + LAST_VACANCY_MS;
      }
      if (answer.linked && (splitting || intent === 'bridge')) this.#add(channel, answer, true);
      else if (answer.linked) this.#addIfRoom(answered);
      if (intent === 'join') this.#locality.wake();
    });
  }

  #addIfRoom({ answer, channel }: Answered): void {
    if (this.#vacancies > 0 || this.#isLinked(answer.peer)) return this.#add(channel, answer, true);
    channel.send({ kind: 'disconnect', instead: undefined });
    channel.close('the room has been taken meanwhile');
  }

  #add(channel: Channel, { peer, leader }: Message<'hello' | 'answer'>, dialled: boolean): void {
    const { self, island, ports } = this.#overlay;
    const twin = this.#links.get(peer.origin);
    // When two replicas dial each other at once, both keep the smaller origin's connection.
    const loses = twin && (twin.dialled === dialled || dialled !== self.origin < peer.origin);
    if (loses || peer.origin === self.origin) return channel.close('already linked');
    for (const link of this.links) {
      const replaced = link.peer.address === peer.address && link.peer.name === peer.name;
      if (link === twin || replaced) link.close('a newer connection took its place');
    }
    if (this.#vacancies <= 0) this.#evictFor(peer);
    const link = new Link(channel, peer, dialled, this.#overlay, {
      message: (from, message) => this.#onMessage(from, message),
      credited: (from) => this.#listener.credited(from),
      closed: (from, reason) => this.#onClosed(from, reason),
    });
    this.#links.set(peer.origin, link);
    this.#joined = true;
    ports.observe({ type: 'link-up', peer });
    link.tick(0);
    island.hear(leader);
    this.#listener.opened(link);
  }

  #evictFor(newcomer: Peer): void {
    const { near, far } = this.#nearness.idle(this.links);
    const choice = [far, near].find((some) => some.length > 0) ?? this.links;
    const victim = pick(choice, this.#overlay.ports.random);
    if (victim) this.evict(victim, newcomer);
  }

  #onClosed(link: Link, reason: string): void {
    this.#links.delete(link.peer.origin);
    this.#overlay.book.postpone(link.peer.address, DIAL_PATIENCE_MS);
    const evicted = reason === EVICTED.byUs || reason === EVICTED.byThem;
    this.#refillDelayMs = 0;
    // After an eviction, the peer that is to fill the place gets the first chance.
    this.#dueAtMs.refill = this.#nowMs + (evicted ? DIAL_PATIENCE_MS : 0);
    this.#contentAtMs = this.#nowMs + LAST_VACANCY_MS;
    this.#overlay.ports.observe({ type: 'link-down', peer: link.peer, reason });
    this.#listener.closed(link, reason);
    if (!evicted && !this.#withdrawn) this.#locality.wake();
  }

  #onMessage(link: Link, message: Message): void {
    switch (message.kind) {
      case 'heartbeat':
        return this.#overlay.island.hear(message.leader);
      case 'disconnect':
        link.close(EVICTED.byThem);
        return this.#befriend(message.instead, false);
      case 'forward-join':
        return this.#onForwardJoin(link, message);
      case 'shuffle':
        if (!message.reply) link.send({ kind: 'shuffle', reply: true, sample: this.#sample() });
        for (const peer of message.sample.slice(0, SHUFFLE_SIZE)) this.#overlay.book.add(peer);
        return;
      default:
        return this.#listener.message(link, message);
    }
  }

  #onForwardJoin(from: Link, { peer, hops }: Message<'forward-join'>): void {
    const onward = this.links.filter((link) => link !== from && link.peer.origin !== peer.origin);
    const next = pick(onward, this.#overlay.ports.random);
    const hopsLeft = Math.min(hops, WALK_HOPS) - 1;
    if (hopsLeft === WALK_HOPS / 2) this.#overlay.book.add(peer);
    if (next && hopsLeft > 0) next.send({ kind: 'forward-join', peer, hops: hopsLeft });
    else this.#befriend(peer, true);
  }

  #befriend(peer: Peer | undefined, splitting: boolean): void {
    if (peer && !this.#isLinked(peer)) this.#dial(peer.address, 'spare', splitting);
  }
}
