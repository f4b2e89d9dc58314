/**
 * What goes through the broker: metadata, never payloads.
 *
 * A gateway publishes its log in *commits*. A commit ends at one of the gateway's own operations,
 * its *marker*, whose dot is the regional timestamp. For each bucket that a commit touches there is
 * one notice, on that bucket's subject, so the broker filters. Then comes the commit's own notice,
 * for everyone. It names the marker before it and the buckets that it touches, so a cloudlet can
 * tell for itself whether it has missed anything, whatever the broker has lost or repeated.
 */
import { hashOf } from '../causality/origin.ts';
import { dotField, dotsField } from '../causality/vector.ts';
import { MalformedError, Reader, Writer } from '../codec/bytes.ts';
import { list, struct, uint, type ValueOf } from '../codec/fields.ts';

const NOTICE_VERSION = 1;
const [BUCKET, COMMIT] = [1, 2];

/** `order` is an operation's place in its commit. */
const bucketNotice = struct({
  marker: uint,
  topic: uint,
  entries: list(struct({ order: uint, dot: dotField })),
});
/** `progress` is the heartbeat of §3.4.3: how far the commits so far have got with each origin. */
const commitNotice = struct({
  marker: uint,
  previous: uint,
  topics: list(uint),
  progress: dotsField,
  retired: dotsField,
});

export type BucketNotice = ValueOf<typeof bucketNotice>;
export type CommitNotice = ValueOf<typeof commitNotice>;
export type Notice = BucketNotice | CommitNotice;

/** Buckets that share a topic cost each other some metadata, and nothing else. */
export function topicOf(bucket: string): number {
  return hashOf(bucket);
}

/** Digits and letters only, whatever the bucket is called. */
export function subjectOf(gateway: string, topic: number | 'commit'): string {
  return `${Buffer.from(gateway, 'base64url').toString('hex')}.${topic}`;
}

export function encodeNotice(notice: Notice): Buffer {
  const writer = new Writer().byte(NOTICE_VERSION);
  if ('topic' in notice) bucketNotice.write(writer.byte(BUCKET), notice);
  else commitNotice.write(writer.byte(COMMIT), notice);
  return writer.finish();
}

/** A notice that cannot be read is a lost one. */
export function decodeNotice(bytes: Buffer): Notice | undefined {
  try {
    const reader = new Reader(bytes);
    if (reader.byte() !== NOTICE_VERSION) return undefined;
    const kind = reader.byte();
    if (kind === BUCKET) return bucketNotice.read(reader);
    return kind === COMMIT ? commitNotice.read(reader) : undefined;
  } catch (error) {
    if (error instanceof MalformedError) return undefined;
    throw error;
  }
}
