/**
 * Publishes a gateway's log to its region (§3.4.2 and §3.4.4), one commit for each stable marker.
 * Local writes, other regions' writes and the cloudlets' own all take this one way, so each is in
 * the feed once, in causal order.
 */
import type { Operation } from '../crdt/operation.ts';
import { bucketsOf } from '../crdt/projection.ts';
import type { Dot } from '../events.ts';
import { Cursor } from '../log/cursor.ts';
import type { Broker } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Marker } from './markers.ts';
import { encodeNotice, subjectOf, topicOf } from './notices.ts';
import { Progress, readTo } from './stretch.ts';

/** Keeps notices within the broker's 1 MB. Cloudlets get a larger commit by attaching again. */
const MAX_ENTRIES = 30_000;

export interface FeedListener {
  /** An operation with data is about to be announced. */
  payload(operation: Operation): void;
  committed(marker: Marker): void;
}

export class Feed {
  /** The sequence of the last marker that was passed, or 0. */
  previous = 0;

  readonly #kernel: Kernel;
  readonly #broker: Broker;
  readonly #listener: FeedListener;
  readonly #progress = new Progress();
  /** How far the published commits have got with each origin. */
  readonly #published = new Map<string, number>();
  #cursor: Cursor | undefined;
  /** A cursor may start only after this position, because of the hole that a merge left there. */
  #holeAt = 0;
  #target: Marker | undefined;
  #next: Marker | undefined;
  #entries = new Map<number, { order: number; dot: Dot }[]>();
  #count = 0;

  constructor(kernel: Kernel, broker: Broker, listener: FeedListener) {
    this.#kernel = kernel;
    this.#broker = broker;
    this.#listener = listener;
  }

  /** Whether it has yet to start again after a gap. */
  get needsCommit(): boolean {
    return !this.#cursor;
  }

  /** Leaves a gap, which cloudlets notice. The feed goes on after the next marker. */
  skip(): void {
    this.#cursor = this.#target = this.#next = undefined;
    this.#holeAt = this.#kernel.log.index.end;
    this.#entries = new Map();
    this.#count = 0;
  }

  hasPublished(dots: readonly Dot[]): boolean {
    return dots.every(({ origin, sequence }) => sequence <= (this.#published.get(origin) ?? 0));
  }

  advanceTo(marker: Marker): void {
    if (this.#cursor) {
      this.#next = marker;
      return this.#pump();
    }
    if (marker.position < this.#holeAt) return;
    this.#cursor = new Cursor(this.#kernel, marker.position + 1, new Map(), () => this.#pump());
    this.#passed(marker);
  }

  #pump(): void {
    while (this.#cursor && (this.#target ??= this.#next)) {
      const target = this.#target;
      if (target === this.#next) this.#next = undefined;
      const outcome = readTo(target, this.#cursor, (operation) => this.#visit(operation));
      if (outcome === 'wait') return;
      this.#target = undefined;
      if (outcome === 'lost') this.skip();
      else this.#publish(target);
      this.#passed(target);
    }
  }

  #visit(operation: Operation): boolean {
    this.#progress.note(operation);
    const topics = new Set(Array.from(bucketsOf(operation), topicOf));
    if (topics.size === 0) return true;
    const { origin, sequence } = operation;
    const entry = { order: this.#count, dot: { origin, sequence } };
    for (const topic of topics) {
      const entries = this.#entries.get(topic);
      if (entries) entries.push(entry);
      else this.#entries.set(topic, [entry]);
    }
    this.#count += topics.size;
    this.#listener.payload(operation);
    return this.#count <= MAX_ENTRIES;
  }

  #publish({ origin, sequence: marker }: Marker): void {
    for (const [topic, entries] of this.#entries) {
      this.#broker.publish(subjectOf(origin, topic), encodeNotice({ marker, topic, entries }));
    }
    const heartbeat = this.#progress.take();
    for (const dot of heartbeat.progress) this.#published.set(dot.origin, dot.sequence);
    const commit = {
      marker,
      previous: this.previous,
      topics: [...this.#entries.keys()],
      ...heartbeat,
    };
    this.#broker.publish(subjectOf(origin, 'commit'), encodeNotice(commit));
    this.#entries = new Map();
    this.#count = 0;
  }

  #passed(marker: Marker): void {
    this.previous = marker.sequence;
    this.#listener.committed(marker);
  }
}
