/**
 * A gateway's regional timestamps. Any operation of its own follows everything before it in its
 * log, so that operation's dot stands for all of it: in every region, and whatever becomes of the
 * broker. When no client writes here, an empty operation does the job.
 *
 * A marker is *stable* once enough full replicas have it, and so its past, on disk (§3.6.4).
 */
import type { Dot } from '../events.ts';
import type { RoleContext } from '../role.ts';
import type { Link } from '../wire/link.ts';
import { Pace } from './pace.ts';

const ASK_AGAIN_MS = 500;
const MAX_UNCONFIRMED = 16;

export interface Marker extends Dot {
  readonly position: number;
}

export class Markers {
  readonly pace: Pace;

  readonly #context: RoleContext;
  readonly #copies: number;
  readonly #neighbours: () => Link[];
  readonly #onStable: (marker: Marker) => void;
  /** A stable marker is wanted at this log position or after it. */
  #wantedFrom = -1;
  /** The same for one that somebody waits for, which keeps to no pace. */
  #demandedFrom = -1;
  #durable: Marker | undefined;
  #stable: Marker | undefined;
  #asked: { marker: Marker; holders: Set<string> }[] = [];
  #askedAtMs = 0;

  constructor(
    context: RoleContext,
    copies: number,
    neighbours: () => Link[],
    onStable: (marker: Marker) => void,
  ) {
    this.#context = context;
    this.#copies = copies;
    this.#neighbours = neighbours;
    this.#onStable = onStable;
    this.pace = new Pace(context.ports.clock, () => this.advance());
    context.kernel.subscribe({
      applied: ({ origin, sequence }, position) => {
        if (origin === context.kernel.origin) this.#durable = { origin, sequence, position };
      },
      progressed: () => this.advance(),
    });
  }

  /** Takes effect at the next `advance`. */
  want(fromPosition: number): void {
    this.#wantedFrom = Math.max(this.#wantedFrom, fromPosition);
  }

  demand(fromPosition: number): void {
    this.want(fromPosition);
    this.#demandedFrom = fromPosition;
    this.#context.ports.clock.soon(() => this.advance());
  }

  advance(): void {
    if (this.#wantedFrom <= (this.#stable?.position ?? -1)) return;
    const durable = this.#durable;
    this.#issueIfDue(durable?.position ?? -1);
    if (!durable || durable === this.#stable) return;
    if (this.#copies > 1) this.#askNeighbours(durable);
    else this.#onStable((this.#stable = durable));
  }

  onConfirmed(link: Link, sequence: number): void {
    const asked = this.#asked.find(({ marker }) => marker.sequence === sequence);
    if (!asked || asked.holders.add(link.peer.name).size < this.#copies - 1) return;
    this.#asked = this.#asked.filter(({ marker }) => marker.sequence > sequence);
    this.#onStable((this.#stable = asked.marker));
    this.advance();
  }

  #issueIfDue(lastPosition: number): void {
    const { kernel, writable } = this.#context;
    if (lastPosition >= this.#wantedFrom || kernel.pending.length > 0 || !writable()) return;
    if (lastPosition < this.#demandedFrom || this.pace.admit()) kernel.issue([]);
  }

  #askNeighbours(marker: Marker): void {
    const nowMs = this.#context.ports.clock.nowMs();
    if (this.#asked.length > 0 && nowMs - this.#askedAtMs < ASK_AGAIN_MS) return;
    this.#askedAtMs = nowMs;
    if (this.#asked.at(-1)?.marker !== marker) {
      this.#asked = [...this.#asked.slice(1 - MAX_UNCONFIRMED), { marker, holders: new Set() }];
    }
    for (const link of this.#neighbours())
      link.send({ kind: 'confirm', id: marker.sequence, dots: [marker] });
  }
}
