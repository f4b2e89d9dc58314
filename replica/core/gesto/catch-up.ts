/**
 * Brings one cloudlet level with a fresh marker, over its link: by the operations that it lacks if
 * the log has them, and otherwise by the state of its buckets. With a new set of buckets, the
 * latter is the fork of §3.6.2.
 */
import { MAX_OPERATION_BYTES, newRelay, type Operation } from '../crdt/operation.ts';
import { project } from '../crdt/projection.ts';
import { Cursor } from '../log/cursor.ts';
import type { RoleContext } from '../role.ts';
import { encodeState } from '../state/chunks.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import type { Marker } from './markers.ts';
import { Progress, readTo } from './stretch.ts';

/** Calls back with a stable marker that follows all that the gateway holds now. */
export type NextMarker = (done: (marker: Marker) => void) => void;

export class CatchUp {
  finished = false;

  readonly #context: RoleContext;
  readonly #link: Link;
  readonly #buckets: readonly string[];
  readonly #nextMarker: NextMarker;
  #step: (() => void) | undefined;

  constructor(
    context: RoleContext,
    link: Link,
    request: Message<'attach'>,
    nextMarker: NextMarker,
  ) {
    const { kernel } = context;
    this.#context = context;
    this.#link = link;
    this.#buckets = request.buckets;
    this.#nextMarker = nextMarker;
    const held = kernel.state.vector.expand(request.summary);
    const cursor = request.fork ? undefined : Cursor.place(kernel, held, () => this.pump());
    if (cursor) nextMarker((marker) => this.#sendOperations(cursor, marker));
    else this.#sendState();
  }

  pump(): void {
    if (this.#link.open) this.#step?.();
  }

  #sendOperations(cursor: Cursor, marker: Marker): void {
    const buckets = new Set(this.#buckets);
    const progress = new Progress();
    const operations: Operation[] = [];
    let sizeBytes = 0;
    const visit = (operation: Operation): boolean => {
      progress.note(operation);
      const part = project(operation, buckets);
      if (part) operations.push(part);
      sizeBytes += part?.bytes.length ?? 0;
      return sizeBytes <= MAX_OPERATION_BYTES;
    };
    this.#step = (): void => {
      const outcome = readTo(marker, cursor, visit);
      if (outcome === 'wait') return;
      this.#step = undefined;
      if (outcome === 'lost') return this.#sendState();
      this.#link.send({
        kind: 'attached',
        bytes: newRelay(marker, operations, progress.take()).bytes,
      });
      this.finished = true;
    };
    this.pump();
  }

  /** The copy is taken first, so that the marker covers all of it. */
  #sendState(): void {
    const { kernel, ports } = this.#context;
    const copy = kernel.state.clone();
    this.#nextMarker(({ origin, sequence }) => {
      copy.part = { buckets: this.#buckets, marker: { origin, sequence } };
      const chunks = encodeState(copy, 0, ports.clock.nowMs());
      this.#step = (): void => {
        this.finished ||= this.#link.sendState(chunks);
      };
      this.pump();
    });
  }
}
