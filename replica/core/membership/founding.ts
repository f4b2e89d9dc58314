/**
 * Decides whether an empty replica is the first of a new group, with nobody to catch up with.
 *
 * Being alone does not prove it: the replica may be cut off from a group that holds data. So it
 * must lead its island, and every seed must answer that it knows of no ready replica either.
 */
import type { Overlay } from './hyparview.ts';

/** Time for the election to reach whoever started at the same moment. */
const PATIENCE_MS = 500;

export class Founding {
  /** The seed that stood in the way last time. */
  obstacle: string | undefined;

  readonly #overlay: Overlay;
  readonly #found: () => void;
  #notBeforeMs = 0;

  constructor(overlay: Overlay, found: () => void) {
    this.#overlay = overlay;
    this.#found = found;
  }

  /** Called while the replica has not caught up. */
  tick(): void {
    const { book, island, ports } = this.#overlay;
    if (!island.leads || ports.clock.nowMs() < this.#notBeforeMs) return;
    const seeds = book.seeds.map((seed) => seed.address);
    if (seeds.length > 0 && island.stableForMs < PATIENCE_MS) return;
    this.#notBeforeMs = Infinity;
    this.#ask(seeds);
  }

  whyBehind(): string {
    if (this.#overlay.island.inhabited || this.obstacle === undefined)
      return 'the replica is catching up';
    return `the replica has yet to catch up, and cannot join ${this.obstacle}`;
  }

  #ask([seed, ...others]: readonly string[]): void {
    const { handshakes, island, ports } = this.#overlay;
    if (seed === undefined && !island.inhabited) return this.#found();
    if (seed === undefined) {
      this.#notBeforeMs = 0;
      return;
    }
    handshakes.dial(seed, 'enquire', [], (answered) => {
      this.obstacle = answered ? undefined : seed;
      if (answered && answered.answer.leader.readySinceMs === undefined) this.#ask(others);
      else this.#notBeforeMs = ports.clock.nowMs() + PATIENCE_MS;
    });
  }
}
