/**
 * How good a root this replica would be. Its *reach* is the round trip to the farthest replicas of
 * a sample, since a write is as slow as its last receiver.
 *
 * More samples can hardly lower the reach. So a replica probes only while it is the root or could
 * still beat it, and most stop after a few probes or none.
 */
import type { Overlay } from '../membership/hyparview.ts';
import type { Link } from '../wire/link.ts';

const SAMPLE_SIZE = 48;
/** One sample in this many may be a stall, and is left out. */
const OUTLIER_ONE_IN = 16;
/** Probes go out this many to a tick until the sample is full, and then one in a long while. */
const PROBES_PER_TICK = 4;
const REFRESH_MS = 5000;
/** The time that a probe gets before the sample counts as complete without it. */
const PROBE_MS = 700;
/** Moving the root rebuilds the tree, so a challenger must win by both of these. */
const CLEAR_SHARE = 0.85;
const CLEAR_GAIN_MS = 20;

export class Centrality {
  readonly #overlay: Overlay;
  /** By origin, oldest first. A peer that has not answered has no figure. */
  readonly #roundTripsMs = new Map<string, number | undefined>();
  #completeAtMs = 0;
  #refreshAtMs = 0;
  #reachMs = 0;

  constructor(overlay: Overlay) {
    this.#overlay = overlay;
  }

  /** For the root: goes on measuring as the group changes, and returns its reach. */
  measure(links: readonly Link[]): number {
    this.#sample(links);
    return this.#reachMs;
  }

  /** For the others: this replica's reach, once it is sure that it clearly beats the root's. */
  beats(rootReachMs: number, links: readonly Link[]): number | undefined {
    const neededMs = Math.min(rootReachMs * CLEAR_SHARE, rootReachMs - CLEAR_GAIN_MS);
    if (this.#reachMs >= neededMs) return undefined;
    this.#sample(links);
    const sure = this.#overlay.ports.clock.nowMs() >= this.#completeAtMs;
    return sure && this.#reachMs < neededMs ? this.#reachMs : undefined;
  }

  #sample(links: readonly Link[]): void {
    const { book, probes, ports } = this.#overlay;
    for (const { peer, baseRoundTripMs } of links) this.#note(peer.origin, baseRoundTripMs);
    const nowMs = ports.clock.nowMs();
    const full = this.#roundTripsMs.size >= SAMPLE_SIZE;
    if (full && nowMs < this.#refreshAtMs) return;
    this.#refreshAtMs = nowMs + REFRESH_MS;
    const unknown = book.sample(Infinity).filter(({ origin }) => !this.#roundTripsMs.has(origin));
    for (const { origin, address } of unknown.slice(0, full ? 1 : PROBES_PER_TICK)) {
      this.#note(origin, undefined);
      if (!full) this.#completeAtMs = nowMs + PROBE_MS;
      probes.send(address, (sighting) => this.#note(origin, sighting?.roundTripMs));
    }
  }

  #note(origin: string, roundTripMs: number | undefined): void {
    const samples = this.#roundTripsMs;
    if (samples.has(origin) && samples.get(origin) === roundTripMs) return;
    samples.set(origin, roundTripMs);
    const [oldest = ''] = samples.keys();
    if (samples.size > 2 * SAMPLE_SIZE) samples.delete(oldest);
    const sorted = [...samples.values()].filter((ms) => ms !== undefined).sort((a, b) => b - a);
    this.#reachMs = Math.round(sorted[Math.floor(sorted.length / OUTLIER_ONE_IN)] ?? 0);
  }
}
