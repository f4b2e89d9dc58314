/**
 * One bounded search for the replicas nearest to this one. It probes a few addresses, then the
 * neighbours of whoever is among the nearest so far. Near replicas answer first, so it closes in
 * within a few short round trips, and never waits for a dead one.
 */
import type { Peer } from '../ports.ts';
import type { Nearness } from './nearness.ts';
import type { Probes, Sighting } from './probes.ts';

const MAX_PROBES = 40;
/** The neighbours of this many of the nearest are probed in turn. */
const BEAM_WIDTH = 3;

export class Search {
  /** Nearest first. */
  readonly found: Sighting[] = [];

  readonly #self: Peer;
  readonly #probes: Probes;
  readonly #nearness: Nearness;
  readonly #probed = new Set<string>();
  #ended = false;

  constructor(self: Peer, probes: Probes, nearness: Nearness) {
    this.#self = self;
    this.#probes = probes;
    this.#nearness = nearness;
  }

  probe(peers: readonly Peer[]): void {
    for (const { address } of peers) {
      if (this.#ended || this.#probed.size >= MAX_PROBES) return;
      if (address === this.#self.address || this.#probed.has(address)) continue;
      this.#probed.add(address);
      this.#probes.send(address, (sighting) => sighting && this.#note(sighting));
    }
  }

  end(): void {
    this.#ended = true;
  }

  #note(sighting: Sighting): void {
    if (sighting.peer.origin === this.#self.origin) return;
    this.found.push(sighting);
    this.found.sort(this.#nearness.compare);
    const promising = this.found.indexOf(sighting) < BEAM_WIDTH;
    const { region } = this.#self;
    const atHome = (peer: Peer): boolean => peer.region === region;
    const nobodyAtHome = !this.found.some(({ peer }) => atHome(peer));
    const { neighbours } = sighting;
    if (nobodyAtHome) this.probe(neighbours.filter(atHome));
    if (promising) this.probe(nobodyAtHome ? neighbours : neighbours.filter(atHome));
  }
}
