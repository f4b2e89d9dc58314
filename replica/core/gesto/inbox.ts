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
    const parts = this.#notices
      .slice(0, end)
      .filter(
        (notice): notice is BucketNotice => 'topic' in notice && notice.marker === commit.marker,
      );
    const arrived = new Set(parts.map((part) => part.topic));
    const lost = commit.topics.some((topic) => topics.has(topic) && !arrived.has(topic));
    if (lost || commit.previous > reached) return 'gap';

    const dots = new Map(
      parts.flatMap((part) => part.entries.map(({ order, dot }) => [order, dot] as const)),
    );
    const operations: Operation[] = [];
    for (const [, dot] of [...dots].sort(([a], [b]) => a - b)) {
      const payload = this.#payloads.get(keyOf(dot));
      if (seen.covers(dot)) continue;
      if (!payload) return 'payload';
      operations.push(payload);
    }
    if (operations.reduce((sum, { bytes }) => sum + bytes.length, 0) > MAX_OPERATION_BYTES)
      return 'gap';
    for (const operation of operations) this.#dropPayload(operation);
    this.#take(end + 1);
    return newRelay({ origin: gateway, sequence: commit.marker }, operations, commit);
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
