/** A store's side of its router, inward: it applies and logs what concerns its own buckets. */
import { MalformedError } from '../codec/bytes.ts';
import { asForeign, type Operation } from '../crdt/operation.ts';
import type { Dot, Observer } from '../events.ts';
import type { Kernel } from '../state/kernel.ts';
import { interestIn, partFor, type Interest } from './interest.ts';
import type { Reader, Router } from './router.ts';
import type { Entry } from './stream.ts';

/** Applies another replica's operation, of which a partial store has been sent only its part. */
export function applyForeign(kernel: Kernel, operation: Operation): void {
  const { vector, part } = kernel.state;
  if (vector.covers(operation)) return;
  kernel.receive(part ? asForeign(operation, operation.time, operation.effects) : operation);
}

/** Records that a partial store has all that concerns it up to a marker. It enrols from there. */
export function applyMarker(kernel: Kernel, marker: Dot): void {
  const { vector, part } = kernel.state;
  if (part && !vector.covers(marker))
    kernel.receive(asForeign(marker, 0, [{ kind: 'mark', covers: 0 }]));
}

export class Intake implements Reader {
  position: number;
  /** While paused, the store's vector grows only by its own writes. */
  paused = false;
  /** The stream has dropped entries that were not taken in, or has one that the store refuses. */
  lost = false;

  readonly #kernel: Kernel;
  readonly #router: Router;
  readonly #observe: Observer;
  readonly #holds: Interest;
  #marker: Dot | undefined;

  constructor(kernel: Kernel, router: Router, observe: Observer) {
    this.#kernel = kernel;
    this.#router = router;
    this.#observe = observe;
    this.#holds = interestIn(kernel.state.part?.buckets);
    this.position = router.stream.end;
    router.readers.add(this);
    router.isStored = ({ audience, from, operation }): boolean =>
      audience ? audience === this : !from || (!!operation && !!partFor(operation, this.#holds));
  }

  pump(): void {
    const { stream } = this.#router;
    while (!this.paused && !this.lost && this.position < stream.end) {
      const entry = stream.at(this.position + 1);
      if (entry && this.#take(entry)) this.position++;
      else this.lost = true;
    }
  }

  /** Has the store come to cover the dots of a token, although they may not be routed here. */
  expedite(dots: readonly Dot[]): void {
    const { vector, part } = this.#kernel.state;
    const unmet = dots.filter((dot) => !vector.covers(dot) && dot.origin !== this.#kernel.origin);
    if (part) this.#router.ask(unmet, this);
  }

  /** Logs the last marker. That costs a sync, so it is not done for each. */
  recordMarker(): void {
    if (this.#marker && !this.paused) applyMarker(this.#kernel, this.#marker);
  }

  /** An entry is past the link that brought it, so a bad one cannot be answered by closing that. */
  #take({ dot, operation, marker, audience }: Entry): boolean {
    if (marker) this.#marker = dot;
    if (this.#kernel.state.vector.covers(dot)) return true;
    const part = operation && partFor(operation, this.#holds);
    try {
      if (part) applyForeign(this.#kernel, part);
      else if (audience === this) this.#kernel.receive(asForeign(dot));
      return true;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#observe({ type: 'operation-refused', reason: error.message });
      return false;
    }
  }
}
