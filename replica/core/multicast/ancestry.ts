/**
 * A replica's ancestors, and which of them it keeps links to: the nearest δ + 1. One that has left,
 * or has had no way to the root for a while, is *written off*. It stops counting, so the next one up
 * comes within reach. That is all the repair there is, and it ends when the ancestor is back.
 */
import type { Clock } from '../ports.ts';

const REPAIR_MS = 10_000;
const MAX_DEPTH = 128;

interface Sighting {
  presentUntilMs: number;
  usefulUntilMs: number;
}

export class Ancestry {
  /** The parent first. */
  addresses: readonly string[];

  readonly #configured: readonly string[];
  readonly #self: string;
  readonly #delta: number;
  readonly #clock: Clock;
  /** The way up, as each of the configured ancestors last described it. */
  readonly #lines = new Map<string, readonly string[]>();
  readonly #sightings = new Map<string, Sighting>();

  constructor(configured: readonly string[], self: string, delta: number, clock: Clock) {
    this.addresses = this.#configured = configured;
    this.#self = self;
    this.#delta = delta;
    this.#clock = clock;
  }

  /** The farthest that is known. */
  get root(): string | undefined {
    return this.addresses.at(-1);
  }

  /** The ancestors within reach, nearest first, each with its distance in the tree as it is now. */
  get withinReach(): Map<string, number> {
    const reach = new Map<string, number>();
    const nowMs = this.#clock.nowMs();
    let [hops, counted] = [1, 0];
    for (const address of this.addresses) {
      const { presentUntilMs, usefulUntilMs } = this.#sightingOf(address);
      reach.set(address, hops);
      if (nowMs < presentUntilMs) hops++;
      if (nowMs < usefulUntilMs && ++counted > this.#delta) break;
    }
    return reach;
  }

  /** A replica that was given only its nearest ancestors learns the others from those. */
  learn(from: string, above: readonly string[]): void {
    const index = this.#configured.indexOf(from);
    const line = [...this.#configured.slice(0, index + 1), ...above];
    const sound = index >= 0 && new Set([this.#self, ...line]).size > line.length;
    if (sound && line.length <= MAX_DEPTH) this.#lines.set(from, line);
    else this.#lines.delete(from);
    this.addresses = [...this.#lines.values()].reduce(
      (longest, other) => (other.length > longest.length ? other : longest),
      this.#configured,
    );
  }

  /** The ancestor has a stream. It is of use if that is connected to the root's. */
  notePresent(address: string, rooted: boolean): void {
    const sighting = this.#sightingOf(address);
    sighting.presentUntilMs = this.#clock.nowMs() + REPAIR_MS;
    if (rooted) sighting.usefulUntilMs = sighting.presentUntilMs;
  }

  writeOff(address: string): void {
    this.#sightings.set(address, { presentUntilMs: 0, usefulUntilMs: 0 });
  }

  /** Each gets the benefit of the doubt when it first comes within reach. */
  #sightingOf(address: string): Sighting {
    const untilMs = this.#clock.nowMs() + REPAIR_MS;
    const sighting = this.#sightings.get(address) ?? {
      presentUntilMs: untilMs,
      usefulUntilMs: untilMs,
    };
    this.#sightings.set(address, sighting);
    return sighting;
  }
}
