/**
 * The snapshot: a list of frames. The first holds the snapshot's position and a random salt for the
 * rest, which are one for each chunk, numbered from 0, and then an empty one.
 */
import { randomBytes } from 'node:crypto';
import { decodeFrame, encodeFrames, type Frame, recordsOf } from '../frames.ts';
import type { Lease } from './lease.ts';
import { BEGIN_DRAFT, COMMIT_DRAFT, DROP_DRAFT, EXTEND_DRAFT, READ_SNAPSHOT } from './scripts.ts';

export async function writeSnapshot(
  lease: Lease,
  { position, generation }: { position: number; generation: number },
  chunks: Iterable<Buffer>,
): Promise<void> {
  const saltBytes = randomBytes(4);
  const salt = saltBytes.readUInt32LE();
  const opening = encodeFrames(0, position, [saltBytes]).bytes;
  let length = 1;
  const push = async (records: Buffer[]): Promise<void> => {
    await lease.run(EXTEND_DRAFT, [opening, length, encodeFrames(salt, length - 1, records).bytes]);
    length++;
  };
  try {
    await lease.run(BEGIN_DRAFT, [opening]);
    for (const chunk of chunks) await push([chunk]);
    await push([]);
    await lease.run(COMMIT_DRAFT, [opening, length, position, generation]);
  } catch (error) {
    // If this fails too, the next snapshot or the next start removes the draft.
    await Promise.allSettled([lease.run(DROP_DRAFT, [opening])]);
    throw error;
  }
}

/** Gives the snapshot's position. Chunks that come before any damage are visited all the same. */
export async function readSnapshot(
  lease: Lease,
  visit?: (chunk: Buffer) => void,
): Promise<number | 'missing' | 'damaged'> {
  const frameAt = async (index: number, salt: number): Promise<Frame | undefined | null> => {
    const [bytes] = await lease.run(READ_SNAPSHOT, [index]);
    return Buffer.isBuffer(bytes) ? decodeFrame(salt, bytes, 0) : null;
  };
  const opening = await frameAt(0, 0);
  if (opening === null) return 'missing';
  const saltBytes = opening && recordsOf(opening.body)[0];
  if (!opening || saltBytes?.length !== 4) return 'damaged';
  for (let count = 0; ; count++) {
    const frame = await frameAt(count + 1, saltBytes.readUInt32LE());
    if (frame?.position !== count) return 'damaged';
    if (frame.count === 0) return opening.position;
    for (const chunk of recordsOf(frame.body)) visit?.(Buffer.from(chunk));
  }
}
