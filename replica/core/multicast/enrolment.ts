/**
 * A replica's visit to the root, from which it comes away with its store level with a marker, and
 * the seed of a router. It is how a replica joins (§6.3), recovers, and changes its buckets.
 */
import { MalformedError } from '../codec/bytes.ts';
import { decodeOperation } from '../crdt/operation.ts';
import type { RoleContext } from '../role.ts';
import { Transfer } from '../state/transfer.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { applyForeign, applyMarker } from './intake.ts';
import type { Seed } from './router.ts';

export interface EnrolmentListener {
  /** The root holds the replica's past, and is about to send. The old router must go. */
  admitted(url: string): void;
  /** Called once. `refused` says that the root lacks something that was needed. */
  ended(outcome: Seed | 'refused' | 'failed'): void;
}

export class Enrolment {
  readonly #context: RoleContext;
  readonly #link: Link;
  readonly #listener: EnrolmentListener;
  #phase: 'asking' | 'admitted' | 'ended' = 'asking';
  #transfer: Transfer | undefined;
  #outcome: Seed | 'refused' | 'failed' | undefined;

  constructor(context: RoleContext, link: Link, listener: EnrolmentListener) {
    this.#context = context;
    this.#link = link;
    this.#listener = listener;
  }

  receive(message: Message): void {
    if (message.kind === 'sync-cancel') return this.#conclude('refused');
    if (message.kind === 'admitted') {
      this.#phase = 'admitted';
      return this.#listener.admitted(message.url);
    }
    if (this.#phase !== 'admitted') return;
    if (message.kind === 'state') this.#onState(message.bytes);
    else if (message.kind === 'enrolled') {
      if (message.marker.origin !== this.#link.peer.origin)
        throw new MalformedError("an enrolment's marker is not the root's");
      this.#conclude(message);
    } else if (message.kind === 'operation') {
      if (this.#transfer) throw new MalformedError('an operation came after a state');
      applyForeign(this.#context.kernel, decodeOperation(message.bytes, false));
    }
  }

  closed(): void {
    this.#conclude('failed');
  }

  #onState(chunk: Buffer): void {
    const { kernel, ports } = this.#context;
    this.#transfer ??= new Transfer(kernel, ports.clock, this.#link.peer, (merged) => {
      this.#transfer = undefined;
      if (!merged) this.#outcome = 'failed';
      if (this.#outcome) this.#conclude(this.#outcome);
    });
    this.#transfer.feed(chunk);
  }

  /** A state that has arrived whole is merged first. */
  #conclude(outcome: Seed | 'refused' | 'failed'): void {
    this.#outcome ??= outcome;
    this.#transfer?.abandon();
    if (this.#transfer || this.#phase === 'ended') return;
    this.#phase = 'ended';
    this.#link.close('the enrolment has ended');
    if (typeof this.#outcome !== 'string') applyMarker(this.#context.kernel, this.#outcome.marker);
    this.#listener.ended(this.#outcome);
  }
}
