/**
 * Where metadata from the broker meets payloads from replicas (Algorithm 2, lines 26-36). A commit
 * is handed on whole, in order, or not at all. Whatever is dropped here can be had again from the
 * gateway, so both buffers are simply emptied when they are full.
 */
import { MAX_OPERATION_BYTES, newRelay, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { VersionVector } from '../causality/vector.ts';
import type { BucketNotice, CommitNotice, Notice } from './notices.ts';

const MAX_PAYLOAD_BYTES = 32 * 1024 * 1024;
const PAYLOAD_OVERHEAD_BYTES = 400;
const MAX_NOTICE_ENTRIES = 200_000;

type Entry = BucketNotice['entries'][number];

const keyOf = ({ origin, sequence }: Dot): string => origin + sequence;

/** Why the next commit cannot be applied. Only a payload may still be on its way. */
export type Hindrance = 'nothing new' | 'payload' | 'gap';

export class Inbox {
  readonly #payloads = new Map<string, Operation>();
  #payloadBytes = 0;
  /** In the order of their arrival. */
  #notices: Notice[] = [];
  #noticeEntries = 0;

  addPayload(operation: Operation): void {
    if (this.#payloadBytes > MAX_PAYLOAD_BYTES) this.dropPayloads();
    if (this.#payloads.has(keyOf(operation))) return;
    this.#payloads.set(keyOf(operation), operation);
    this.#payloadBytes += operation.bytes.length + PAYLOAD_OVERHEAD_BYTES;
  }

  /** Drops those that `seen` covers, or else all. */
  dropPayloads(seen?: VersionVector): void {
    for (const operation of this.#payloads.values()) {
      if (seen?.covers(operation) ?? true) this.#dropPayload(operation);
    }
  }

  addNotice(notice: Notice): void {
    if (this.#noticeEntries > MAX_NOTICE_ENTRIES) this.dropNotices();
    this.#notices.push(notice);
    this.#noticeEntries += sizeOf(notice);
  }

  dropNotices(): void {
    this.#take(Infinity);
  }

  /** The next commit of `gateway`, for a cloudlet that has `seen` and listens to `topics`. */
  next(gateway: string, seen: VersionVector, topics: ReadonlySet<number>): Operation | Hindrance {
    const reached = seen.get(gateway);
    const end = this.#notices.findIndex((notice) => 'topics' in notice && notice.marker > reached);
    if (end < 0) return 'nothing new';
    const commit = this.#notices[end] as CommitNotice;
    const entries = this.#entriesOf(commit, end, topics);
    if (!entries || commit.previous > reached) return 'gap';

    const operations: Operation[] = [];
    let [sizeBytes, lastOrder] = [0, -1];
    for (const { order, dot } of entries) {
      // An operation is in the notice of each of its buckets, and a notice may come twice.
      if (order === lastOrder || seen.covers(dot)) continue;
      const payload = this.#payloads.get(keyOf(dot));
      if (!payload) return 'payload';
      operations.push(payload);
      sizeBytes += payload.bytes.length;
      lastOrder = order;
    }
    if (sizeBytes > MAX_OPERATION_BYTES) return 'gap';
    for (const operation of operations) this.#dropPayload(operation);
    this.#take(end + 1);
    return newRelay({ origin: gateway, sequence: commit.marker }, operations, commit);
  }

  /** In order, from the notices before `end`. Nothing if the notice of one of `topics` is lost. */
  #entriesOf(commit: CommitNotice, end: number, topics: ReadonlySet<number>): Entry[] | undefined {
    const awaited = new Set(commit.topics.filter((topic) => topics.has(topic)));
    const entries: Entry[] = [];
    for (const notice of this.#notices.slice(0, end)) {
      if (!('topic' in notice) || notice.marker !== commit.marker) continue;
      awaited.delete(notice.topic);
      for (const entry of notice.entries) entries.push(entry);
    }
    return awaited.size > 0 ? undefined : entries.sort((a, b) => a.order - b.order);
  }

  #take(count: number): void {
    for (const notice of this.#notices.splice(0, count)) this.#noticeEntries -= sizeOf(notice);
  }

  #dropPayload(operation: Operation): void {
    this.#payloads.delete(keyOf(operation));
    this.#payloadBytes -= operation.bytes.length + PAYLOAD_OVERHEAD_BYTES;
  }
}

function sizeOf(notice: Notice): number {
  return 1 + ('topic' in notice ? notice.entries : notice.progress).length;
}
