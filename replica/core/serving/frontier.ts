/**
 * The few dots that imply all that this replica shows: its own last operation, and the last of each
 * origin that it has heard from since.
 */
import type { Tokens } from '../causality/token.ts';
import type { Dot } from '../events.ts';
import type { Kernel } from '../state/kernel.ts';

export class Frontier {
  readonly #kernel: Kernel;
  readonly #tokens: Tokens;
  /** For each origin, the first log position at which a local operation would cover it. */
  readonly #coveredFrom = new Map<string, number>();
  #cached: { token: string; size: number } | undefined;

  constructor(kernel: Kernel, tokens: Tokens) {
    this.#kernel = kernel;
    this.#tokens = tokens;
    this.#uncoverAll();
    kernel.subscribe({
      applied: ({ origin }, position) => this.#advance(origin, position),
      merged: () => this.#uncoverAll(),
    });
  }

  /** The token, and the number of dots in it. */
  get current(): { token: string; size: number } {
    if (this.#cached) return this.#cached;
    const { origin: own, state } = this.#kernel;
    const dots: Dot[] = [own, ...this.#coveredFrom.keys()]
      .filter((origin) => state.vector.isLive(origin))
      .map((origin) => ({ origin, sequence: state.vector.get(origin) }));
    return (this.#cached = { token: this.#tokens.encode(dots), size: dots.length });
  }

  #advance(origin: string, position: number): void {
    this.#cached = undefined;
    if (origin !== this.#kernel.origin) {
      this.#coveredFrom.set(origin, position + 1);
      return;
    }
    for (const [other, from] of this.#coveredFrom) {
      if (from <= position) this.#coveredFrom.delete(other);
    }
  }

  #uncoverAll(): void {
    const { origin: own, state, log } = this.#kernel;
    this.#cached = undefined;
    this.#coveredFrom.clear();
    for (const { origin } of state.vector.summary()) {
      if (origin !== own) this.#coveredFrom.set(origin, log.index.end);
    }
  }
}
