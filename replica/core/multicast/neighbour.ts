/** One link of the neighbourhood: what its two ends have told each other, and the paths on it. */
import { Writer } from '../codec/bytes.ts';
import type { Observer } from '../events.ts';
import type { Link } from '../wire/link.ts';
import { writeFrame, type Message } from '../wire/messages.ts';
import { InPath } from './inpath.ts';
import { OutPath } from './outpath.ts';
import type { Router } from './router.ts';

export type Side = 'above' | 'below' | 'beside';

export class Neighbour {
  readonly link: Link;
  readonly side: Side;
  readonly address: string;
  /** How far above this replica it is. */
  hops = 0;
  place: Message<'place'> | undefined;
  standing: Message<'standing'> | undefined;
  inPath: InPath | undefined;
  outPath: OutPath | undefined;

  readonly #observe: Observer;
  readonly #told = new Map<string, string>();
  #round = 0;

  constructor(link: Link, side: Side, address: string, observe: Observer) {
    this.link = link;
    this.side = side;
    this.address = address;
    this.#observe = observe;
  }

  get description(): Message<'nearby'>['replicas'][number] | undefined {
    const { name, address } = this.link.peer;
    return this.place && { name, address, url: this.place.url, holds: this.place.holds };
  }

  /** Whether anything has changed but the floor, which moves all the time and can wait. */
  hear(standing: Message<'standing'>): boolean {
    const before = this.standing;
    this.standing = standing;
    return (
      before?.stream?.id !== standing.stream?.id ||
      (['rooted', 'orphan', 'upstream'] as const).some((it) => before?.[it] !== standing[it])
    );
  }

  /** Sends the message unless the last of its kind had the same `key`. */
  tell(key: string, message: Message): void {
    if (this.#told.get(message.kind) === key) return;
    this.#told.set(message.kind, key);
    this.link.send(message);
  }

  introduce(replicas: Message<'nearby'>['replicas']): void {
    const message = { kind: 'nearby', replicas } as const;
    this.tell(keyOf(message), message);
  }

  /** Makes sure that its stream is being read, or that it is not. */
  read(router: Router | undefined, gapless: boolean): void {
    const stream = router && this.standing?.stream?.id;
    const below = this.side === 'below';
    const { inPath } = this;
    if (inPath?.open && inPath.stream === stream && (below || inPath.filter === router?.reads))
      return;
    inPath?.close();
    const [link, observe, nextRound] = [this.link, this.#observe, (): number => ++this.#round];
    this.inPath =
      router && stream !== undefined
        ? new InPath({ link, router, stream, below, gapless, observe, nextRound })
        : undefined;
  }

  /** Starts the path that it asks for, in the place of any other, or only ends that. */
  write(router?: Router, request?: Message<'follow'>): void {
    const was = this.outPath !== undefined;
    this.outPath?.end(false);
    this.outPath = router && request && new OutPath(this.link, router, request);
    if (was !== !!this.outPath)
      this.#observe({ type: was ? 'branch-down' : 'branch-up', peer: this.link.peer });
  }

  detach(): void {
    this.read(undefined, false);
    this.write();
  }
}

export function keyOf(message: Message): string {
  const writer = new Writer();
  writeFrame(writer, message);
  return writer.finish().toString('latin1');
}
