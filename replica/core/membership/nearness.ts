/**
 * Which links are worth keeping. A replica's nearest links are its *near* ones, and make the tree
 * quick. The others are its *far* ones: they were made at random, and hold the overlay together.
 */
import type { Peer } from '../ports.ts';
import type { Link } from '../wire/link.ts';

/** A peer is clearly nearer only if it wins by both of these, so that noise moves nothing. */
const CLEAR_SHARE = 0.7;
const CLEAR_GAIN_MS = 5;

export interface Distance {
  readonly peer: Peer;
  readonly roundTripMs: number;
}

/** A link that is too new to have been measured gets the benefit of the doubt. */
const distanceOf = ({ peer, baseRoundTripMs }: Link): Distance => ({
  peer,
  roundTripMs: baseRoundTripMs ?? 0,
});

export class Nearness {
  readonly #region: string;
  readonly #nearLinks: number;
  readonly #inUse: (link: Link) => boolean;

  constructor(region: string, nearLinks: number, inUse: (link: Link) => boolean) {
    this.#region = region;
    this.#nearLinks = nearLinks;
    this.#inUse = inUse;
  }

  /** The replica's own region comes first, whatever the round trips say. */
  readonly compare = (a: Distance, b: Distance): number =>
    this.#abroad(a) - this.#abroad(b) || a.roundTripMs - b.roundTripMs;

  /** How many of the near places are empty, or taken by a link that `offer` clearly beats. */
  placesFor(offer: Distance, links: readonly Link[]): number {
    const near = this.#ranked(links).slice(0, this.#nearLinks);
    return this.#nearLinks - near.filter((link) => !this.#beats(offer, distanceOf(link))).length;
  }

  /** The links that `offer` may replace at no harm to the broadcast. The farthest come last. */
  beatenBy(offer: Distance, links: readonly Link[]): Link[] {
    const beaten = this.#ranked(links).filter((link) => this.#beats(offer, distanceOf(link)));
    return beaten.filter((link) => !this.#inUse(link));
  }

  /** The links that carry nothing, near and far apart. */
  idle(links: readonly Link[]): { near: Link[]; far: Link[] } {
    const ranked = this.#ranked(links);
    const idle = (some: Link[]): Link[] => some.filter((link) => !this.#inUse(link));
    return {
      near: idle(ranked.slice(0, this.#nearLinks)),
      far: idle(ranked.slice(this.#nearLinks)),
    };
  }

  #ranked(links: readonly Link[]): Link[] {
    return links.toSorted((a, b) => this.compare(distanceOf(a), distanceOf(b)));
  }

  #abroad({ peer }: Distance): number {
    return peer.region === this.#region ? 0 : 1;
  }

  #beats(a: Distance, b: Distance): boolean {
    if (this.#abroad(a) !== this.#abroad(b)) return this.#abroad(a) < this.#abroad(b);
    return a.roundTripMs < Math.min(b.roundTripMs * CLEAR_SHARE, b.roundTripMs - CLEAR_GAIN_MS);
  }
}
