/**
 * Trades random links for near ones, after X-BOT (Leitão, Marques, Pereira and Rodrigues, 2009).
 * Both trades leave everyone with as many links as before, and give up only idle links:
 *
 *     swap    a-x, b-y       =>  a-b, x-y         a and b each lack a near link
 *     splice  a-x, a-z, b-y  =>  a-b, a-y, x-z    a lacks two, and y is near b
 *
 * X-BOT runs for ever. This runs for a moment after the replica has joined or lost a neighbour.
 * Being traded away does not start it, so one change cannot set off another.
 */
import type { Peer } from '../ports.ts';
import type { Link, LinkContext } from '../wire/link.ts';
import type { Trade } from '../wire/messages.ts';
import type { AddressBook } from './address-book.ts';
import type { Distance, Nearness } from './nearness.ts';
import type { Probes } from './probes.ts';
import { pick, sample } from './sampling.ts';
import { Search } from './search.ts';

/** A neighbour that is silent for this long is probably dead, so the search can begin. */
const SUSPECT_MS = 1200;
/** The time that a search gets before its findings are used. */
const SEARCH_MS = 900;
const TRADING_MS = 700;
/** The time for the other half of a splice to arrive. */
const SPLICE_MS = 150;
const FIRST_PROBES = 6;

interface Surroundings extends LinkContext {
  readonly self: Peer;
  readonly book: AddressBook;
  readonly probes: Probes;
}

/** What trading needs of the active view. */
export interface View {
  readonly links: Link[];
  /** Dials. `agreed` is called before the link is added, and `ended` afterwards in any case. */
  propose(peer: Peer, trade: Trade, agreed: () => void, ended: () => void): void;
  evict(link: Link, instead: Peer | undefined): void;
}

export class Locality {
  readonly #overlay: Surroundings;
  readonly #nearness: Nearness;
  readonly #view: View;
  #round: { search: Search; asked: Set<string>; fromMs: number; untilMs: number } | undefined;
  #pausedUntilMs = 0;

  constructor(overlay: Surroundings, nearness: Nearness, view: View) {
    this.#overlay = overlay;
    this.#nearness = nearness;
    this.#view = view;
  }

  /** Whether a vacancy may be about to get a near link. */
  get trading(): boolean {
    return this.#nowMs < this.#pausedUntilMs;
  }

  /** The replica has joined, or has lost a neighbour. */
  wake(): void {
    const { self, book, probes, ports, tuning } = this.#overlay;
    if (tuning.nearLinks === 0) return;
    if (!this.#round) {
      const live = this.#view.links.filter((link) => link.silentMs < SUSPECT_MS);
      if (this.#nearness.placesFor({ peer: self, roundTripMs: 0 }, live) === 0) return;
      const search = new Search(self, probes, this.#nearness);
      const known = sample(book.sample(Infinity), Infinity, ports.random);
      known.sort((a, b) => +(b.region === self.region) - +(a.region === self.region));
      search.probe([...live.map((link) => link.peer), ...known.slice(0, FIRST_PROBES)]);
      this.#round = { search, asked: new Set(), fromMs: this.#nowMs + SEARCH_MS, untilMs: 0 };
    }
    this.#round.untilMs = Math.max(this.#nowMs, this.#round.fromMs) + TRADING_MS;
    this.#trade();
  }

  tick(): void {
    if (this.#view.links.some((link) => link.silentMs >= SUSPECT_MS)) return this.wake();
    if (this.#round && this.#nowMs >= this.#round.untilMs) this.rest();
    this.#trade();
  }

  rest(): void {
    this.#round?.search.end();
    this.#round = undefined;
  }

  /** Judges another replica's proposal. If it is good, says which link has to go for it. */
  consider(peer: Peer, { roundTripMs, instead }: Trade): { victim?: Link } | undefined {
    const { links } = this.#view;
    const offer = { peer, roundTripMs };
    const lacking = this.#nearness.placesFor(offer, links) > 0;
    if (lacking && this.#vacancies > 0) return {};
    let [victim] = lacking ? this.#nearness.beatenBy(offer, links) : [];
    if (instead?.origin === peer.origin) {
      victim ??= pick(this.#nearness.idle(links).near, this.#overlay.ports.random);
    }
    return victim && { victim };
  }

  get #nowMs(): number {
    return this.#overlay.ports.clock.nowMs();
  }

  get #vacancies(): number {
    return this.#overlay.tuning.activeViewSize - this.#view.links.length;
  }

  #trade(): void {
    const round = this.#round;
    const { links } = this.#view;
    if (!round || this.trading || this.#nowMs < round.fromMs || this.#nowMs > round.untilMs) return;
    // A dying link is neither a place to fill nor a peer to hand on.
    if (this.#vacancies === 0 && links.some((link) => link.silentMs >= SUSPECT_MS)) return;
    const offer = round.search.found.find(
      ({ peer: { origin } }) =>
        !round.asked.has(origin) && !links.some((link) => link.peer.origin === origin),
    );
    const places = offer ? this.#nearness.placesFor(offer, links) : 0;
    if (!offer || places === 0) return;
    const spare = this.#nearness.beatenBy(offer, links).filter((l) => l.silentMs < SUSPECT_MS);
    if (this.#vacancies === 0 && spare.length === 0) return;
    round.asked.add(offer.peer.origin);
    if (places >= 2 && this.#vacancies >= 2) this.#propose(offer, this.#overlay.self, []);
    else if (places >= 2 && spare.length >= 2) {
      this.#propose(offer, this.#overlay.self, spare.slice(0, 2));
    } else if (this.#vacancies > 0) this.#propose(offer, undefined, []);
    else this.#propose(offer, spare[0]?.peer, spare.slice(0, 1));
  }

  #propose({ peer, roundTripMs }: Distance, instead: Peer | undefined, given: Link[]): void {
    const [first, second] = given;
    let pauseMs = 0;
    this.#pausedUntilMs = this.#nowMs + TRADING_MS;
    const agreed = (): void => {
      if (first) this.#view.evict(first, undefined);
      if (second) this.#view.evict(second, first?.peer);
      if (instead === this.#overlay.self) pauseMs = SPLICE_MS;
    };
    this.#view.propose(peer, { roundTripMs: Math.round(roundTripMs), instead }, agreed, () => {
      this.#pausedUntilMs = this.#nowMs + pauseMs;
      this.#trade();
    });
  }
}
