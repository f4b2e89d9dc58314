/**
 * Multipart timestamps (§3.3), as causal tokens of at most two dots.
 *
 * The regional part is the cloudlet's last marker, which covers all that was written elsewhere. The
 * local part is the last write made here that the client has seen. It is kept as low as it can be,
 * because it is the only part that a migrating client may have to wait for: a marker reaches every
 * cloudlet straight from the broker, no later than a client that comes by way of another.
 */
import { hashOf } from '../causality/origin.ts';
import { objectOf, pathOf } from '../crdt/path.ts';
import type { Dot } from '../events.ts';
import type { Step } from '../requests.ts';
import type { RoleContext } from '../role.ts';

/** Objects that share a slot only make each other's tokens a little later. */
const SLOTS = 1 << 14;

export class Timestamps {
  readonly #context: RoleContext;
  /** By a hash of the object: the sequence of the last local write to it. */
  readonly #lastWrite = new Float64Array(SLOTS);
  /** Whether the volume may hold writes of earlier runs that no marker covers. */
  readonly inherits: boolean;

  constructor(context: RoleContext) {
    const { kernel } = context;
    this.#context = context;
    this.inherits = kernel.state.vector.size > 0;
    kernel.subscribe({
      applied: ({ origin, sequence, effects }) => {
        if (origin !== kernel.origin) return;
        for (const effect of effects) {
          if ('path' in effect) this.#lastWrite[hashOf(objectOf(effect.path)) % SLOTS] = sequence;
        }
      },
    });
  }

  tokenFor(steps: readonly Step[], past: readonly Dot[]): { token: string; size: number } {
    const dots = this.#dotsFor(steps, past);
    return { token: this.#context.tokens.encode(dots), size: dots.length };
  }

  #dotsFor(steps: readonly Step[], past: readonly Dot[]): Dot[] {
    const { origin, state } = this.#context.kernel;
    const latest = state.vector.get(origin);
    // This run's first operation covers the earlier runs'. Until then, only the whole vector does.
    if (this.inherits && latest === 0) return state.vector.summary();
    let local = this.inherits ? 1 : 0;
    for (const dot of past) if (dot.origin === origin) local = Math.max(local, dot.sequence);
    for (const step of steps) {
      const seen = step.action === 'list' ? latest : this.#lastWrite[hashOf(pathOf(step)) % SLOTS];
      local = Math.max(local, seen ?? latest);
    }
    const regional = state.part?.marker ? [state.part.marker] : [];
    return local > 0 ? [{ origin, sequence: local }, ...regional] : regional;
  }
}
