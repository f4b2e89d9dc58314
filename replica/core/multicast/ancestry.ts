/**
 * A replica's ancestors, and which of them it keeps links to: the nearest δ + 1. One that has left,
 * or has been of no use for a while, is *written off*. It stops counting, so the next one up comes
 * within reach. That is all the repair there is, and it is undone when the ancestor is back.
 */
import type { Clock } from '../ports.ts';

const REPAIR_MS = 10_000;
const MAX_DEPTH = 128;

export class Ancestry {
  /** The parent first. */
  addresses: readonly string[];

  readonly #configured: readonly string[];
  readonly #self: string;
  readonly #delta: number;
  readonly #clock: Clock;
  readonly #writtenOffAtMs = new Map<string, number>();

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

  /** The ancestors within reach, nearest first, each with its distance. */
  get withinReach(): Map<string, number> {
    const reach = new Map<string, number>();
    const nowMs = this.#clock.nowMs();
    let hops = 1;
    for (const address of this.addresses) {
      reach.set(address, hops);
      if (!this.#writtenOffAtMs.has(address)) this.noteUseful(address);
      if (nowMs < (this.#writtenOffAtMs.get(address) ?? 0) && ++hops > this.#delta + 1) break;
    }
    return reach;
  }

  /** A replica that was given only its nearest ancestors learns the others from those. */
  learn(from: string, above: readonly string[]): void {
    const index = this.#configured.indexOf(from);
    const line = [...this.#configured.slice(0, index + 1), ...above];
    const sound = index >= 0 && new Set([this.#self, ...line]).size > line.length;
    if (sound && line.length > this.addresses.length && line.length <= MAX_DEPTH)
      this.addresses = line;
  }

  noteUseful(address: string): void {
    this.#writtenOffAtMs.set(address, this.#clock.nowMs() + REPAIR_MS);
  }

  writeOff(address: string): void {
    this.#writtenOffAtMs.set(address, 0);
  }
}
