/**
 * Payloads between the cloudlets of a region (§3.4.2). A cloudlet finds those that share a bucket
 * with it in the directory, dials each, and says which buckets it wants. So it gets payloads for
 * exactly what it holds, whichever version of the directory either side has seen. Nothing here
 * needs to be reliable: the gateway covers for any link that is down.
 */
import { decodeOperation, type Operation } from '../crdt/operation.ts';
import { project } from '../crdt/projection.ts';
import type { Reply } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { DirectoryEntry } from '../ports.ts';
import { Link, type LinkContext } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';

const MAX_SUBSCRIBERS = 1024;
const REDIAL_MS = 2000;

export interface SiblingListener {
  payload(operation: Operation): void;
  /** The set of origins that send payloads directly has changed. */
  sourcesChanged(): void;
}

export class Siblings {
  readonly #overlay: Overlay;
  readonly #linkContext: LinkContext;
  readonly #listener: SiblingListener;
  readonly #subscribers = new Map<Link, ReadonlySet<string>>();
  /** By name: the link, or the time before which it is not dialled again. */
  readonly #sources = new Map<string, Link | number>();
  #buckets: readonly string[] = [];

  constructor(overlay: Overlay, listener: SiblingListener) {
    this.#overlay = overlay;
    this.#listener = listener;
    // These links are many, and nothing is lost with one, so they beat half as often.
    const { tuning } = overlay;
    const heartbeatMs = Math.min(2 * tuning.heartbeatMs, tuning.silenceMs / 2);
    this.#linkContext = { ...overlay, tuning: { ...tuning, heartbeatMs } };
  }

  get sources(): Link[] {
    return [...this.#sources.values()].filter((source) => source instanceof Link);
  }

  /** Payloads for other buckets may be under way, so the links start afresh. */
  listenTo(buckets: readonly string[]): void {
    this.#buckets = buckets;
    for (const link of this.sources) link.close('the buckets have changed');
  }

  closeAll(reason: string): void {
    for (const link of [...this.sources, ...this.#subscribers.keys()]) link.close(reason);
  }

  onHello({ peer, intent }: Message<'hello'>, reply: Reply): void {
    const channel = reply({
      linked: intent === 'sibling' && this.#subscribers.size < MAX_SUBSCRIBERS,
    });
    if (!channel) return;
    const link = new Link(channel, peer, false, this.#linkContext, {
      message: (_, message) =>
        message.kind === 'subscribe' && this.#subscribers.set(link, new Set(message.buckets)),
      credited: () => {},
      closed: () => this.#subscribers.delete(link),
    });
    this.#subscribers.set(link, new Set());
  }

  share(operation: Operation): void {
    for (const [link, buckets] of this.#subscribers) {
      const part = link.hasCredit ? project(operation, buckets) : undefined;
      if (part) link.send({ kind: 'payload', bytes: part.bytes });
    }
  }

  tick(tickMs: number, directory: ReadonlyMap<string, DirectoryEntry>): void {
    const { ports, self } = this.#overlay;
    for (const link of [...this.sources, ...this.#subscribers.keys()]) link.tick(tickMs);
    for (const [name, source] of this.#sources) {
      if (typeof source === 'number' && source <= ports.clock.nowMs()) this.#sources.delete(name);
    }
    for (const [name, { address, buckets }] of directory) {
      if (name === self.name || this.#sources.has(name)) continue;
      if (buckets.some((bucket) => this.#buckets.includes(bucket))) this.#dial(name, address);
      else this.#sources.set(name, ports.clock.nowMs() + REDIAL_MS);
    }
  }

  #dial(name: string, address: string): void {
    const { handshakes, ports } = this.#overlay;
    const retryLater = (): unknown => this.#sources.set(name, ports.clock.nowMs() + REDIAL_MS);
    this.#sources.set(name, Infinity);
    handshakes.dial(address, 'sibling', [], (answered) => {
      if (!answered?.answer.linked) return void retryLater();
      const link = new Link(answered.channel, answered.answer.peer, true, this.#linkContext, {
        message: (_, message) =>
          message.kind === 'payload' &&
          this.#listener.payload(decodeOperation(message.bytes, false)),
        credited: () => {},
        closed: () => {
          retryLater();
          this.#listener.sourcesChanged();
        },
      });
      this.#sources.set(name, link);
      link.send({ kind: 'subscribe', buckets: this.#buckets, direct: [] });
      this.#listener.sourcesChanged();
    });
  }
}
