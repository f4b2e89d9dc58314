/**
 * Operations that come straight from their origins, in no order between origins. One that cannot
 * be received yet waits here while a pull fills the gap, so that the stream goes on from there.
 */
import { MalformedError } from '../codec/bytes.ts';
import { decodeOperation, MAX_OPERATION_BYTES, type Operation } from '../crdt/operation.ts';
import type { Observer } from '../events.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';

/** For each link. What does not fit is dropped, and pulled later. */
const MAX_EARLY_BYTES = 1024 * 1024;
const OPERATION_OVERHEAD_BYTES = 400;

const costOf = ({ bytes }: Operation): number => bytes.length + OPERATION_OVERHEAD_BYTES;

export class Arrivals {
  readonly #kernel: Kernel;
  readonly #observe: Observer;
  readonly #early = new Map<Link, { operations: Operation[]; sizeBytes: number }>();

  constructor(kernel: Kernel, observe: Observer) {
    this.#kernel = kernel;
    this.#observe = observe;
    kernel.subscribe({ progressed: () => this.#retry() });
  }

  take(link: Link, bytes: Buffer): void {
    if (bytes.length > MAX_OPERATION_BYTES) throw new MalformedError('an operation is too large');
    const operation = decodeOperation(bytes, false);
    if (operation.origin !== link.peer.origin) {
      throw new MalformedError("a peer pushed another origin's operation");
    }
    if (this.#offer(operation)) return;
    let early = this.#early.get(link);
    if (!early || early.sizeBytes > MAX_EARLY_BYTES) {
      this.#early.set(link, (early = { operations: [], sizeBytes: 0 }));
    }
    early.operations.push(operation);
    early.sizeBytes += costOf(operation);
  }

  forget(link: Link): void {
    this.#early.delete(link);
  }

  #retry(): void {
    for (const [link, early] of this.#early) {
      const stuck = early.operations.findIndex((operation) => !this.#offer(operation));
      if (stuck < 0) this.#early.delete(link);
      else for (const done of early.operations.splice(0, stuck)) early.sizeBytes -= costOf(done);
    }
  }

  /** Whether the replica has the operation afterwards. */
  #offer(operation: Operation): boolean {
    const { vector } = this.#kernel.state;
    if (vector.covers(operation)) {
      this.#observe({ type: 'duplicate', dot: operation });
      return true;
    }
    // Summaries of vectors rely on it that whoever holds a retirement holds what it retires.
    const fits =
      operation.sequence === vector.get(operation.origin) + 1 &&
      operation.effects.every(
        (effect) => effect.kind !== 'retire' || effect.last.every((dot) => vector.covers(dot)),
      );
    if (fits) this.#kernel.receive(operation);
    return fits;
  }
}
