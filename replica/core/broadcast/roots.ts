/**
 * Which replica is the root: the one with the best claim, of those that still send beacons.
 *
 * - A replica that knows of no root claims term 0, and the earliest claim wins.
 * - When the root falls silent, everyone claims to succeed it, and the nearest to it wins. Such a
 *   claim is worse than the old root's, so a replica that was only cut off deposes nobody.
 * - A clearly more central replica claims the next term.
 */
import type { Peer } from '../ports.ts';
import type { Claim } from '../wire/messages.ts';

/** How many beacons may go missing before the root is taken to be gone. */
const MISSED_BEACONS = 3;
const MAX_REMEMBERED = 64;

const bounded = (value: number): number =>
  Math.max(0, Math.min(Math.floor(value), Number.MAX_SAFE_INTEGER));

function outranks(a: Claim, b: Claim): boolean {
  if (a.term !== b.term) return a.term > b.term;
  return a.rank === b.rank ? a.origin < b.origin : a.rank < b.rank;
}

export function sameClaim(a: Claim | undefined, b: Claim | undefined): boolean {
  return a?.origin === b?.origin && a?.term === b?.term && a?.rank === b?.rank;
}

export class Roots {
  current: Claim | undefined;

  readonly #self: Peer;
  readonly #expiryMs: number;
  /** The last serial of each root that fell silent. Only a later one brings it back. */
  readonly #silent = new Map<string, number>();
  #serial = 0;
  #quietMs = 0;

  constructor(self: Peer, beaconMs: number) {
    this.#self = self;
    this.#expiryMs = MISSED_BEACONS * beaconMs;
  }

  get leads(): boolean {
    return this.current?.origin === this.#self.origin;
  }

  /** A neighbour has a route with this serial to the root that made this claim. */
  hear(claim: Claim, serial: number): void {
    if (claim.origin === this.#self.origin) return;
    if (serial <= (this.#silent.get(claim.origin) ?? -1)) return;
    const known = sameClaim(claim, this.current);
    if (known ? serial <= this.#serial : this.current && !outranks(claim, this.current)) return;
    this.current = claim;
    this.#serial = serial;
    this.#quietMs = 0;
  }

  age(elapsedMs: number): void {
    this.#quietMs += elapsedMs;
  }

  /** Gives the root up if it has been silent for too long, and returns its claim. */
  expire(): Claim | undefined {
    const claim = this.current;
    if (!claim || this.leads || this.#quietMs < this.#expiryMs) return undefined;
    const [oldest = ''] = this.#silent.keys();
    if (this.#silent.size >= MAX_REMEMBERED) this.#silent.delete(oldest);
    this.#silent.set(claim.origin, this.#serial);
    this.current = undefined;
    return claim;
  }

  found(wallMs: number): void {
    this.#claim(0, wallMs);
  }

  succeed({ term, rank }: Claim, distanceMs: number): void {
    this.#claim(term, rank + 1 + distanceMs);
  }

  challenge(reachMs: number): void {
    this.#claim((this.current?.term ?? 0) + 1, reachMs);
  }

  #claim(term: number, rank: number): void {
    const { origin, name } = this.#self;
    this.current = { term: bounded(term), rank: bounded(rank), origin, name };
  }
}
