/** The snapshot file: one frame for each chunk, numbered from 0, then an empty frame. */
import { join } from 'node:path';
import {
  decodeFrameHeader,
  encodeFrames,
  FRAME_HEADER_BYTES,
  isBodyOf,
  recordsOf,
} from '../frames.ts';
import { hasCode, readAt, replaceFile, withFile, writeAt } from './durable.ts';
import { decodeFileHeader, encodeFileHeader, FILE_HEADER_BYTES, newFileHeader } from './header.ts';

export const SNAPSHOT_NAME = 'snapshot';

/** One large sync at the end would hold up the log's syncs, which share the disk's journal. */
const SYNC_EVERY_BYTES = 8 * 1024 * 1024;

export function writeSnapshot(
  place: { directory: string; group: string },
  position: number,
  chunks: Iterable<Buffer>,
  signal: AbortSignal,
): Promise<void> {
  const header = newFileHeader(place.group, position);
  return replaceFile(join(place.directory, SNAPSHOT_NAME), async (file) => {
    let sizeBytes = 0;
    let syncedBytes = 0;
    const write = async (bytes: Buffer): Promise<void> => {
      await writeAt(file, bytes, sizeBytes);
      sizeBytes += bytes.length;
      if (sizeBytes - syncedBytes < SYNC_EVERY_BYTES) return;
      await file.datasync();
      syncedBytes = sizeBytes;
    };
    await write(encodeFileHeader('snapshot', header));
    let count = 0;
    for (const chunk of chunks) {
      signal.throwIfAborted();
      await write(encodeFrames(header.salt, count++, [chunk]).bytes);
    }
    await write(encodeFrames(header.salt, count, []).bytes);
  });
}

/** Gives the snapshot's position. Chunks that come before any damage are visited all the same. */
export async function readSnapshot(
  { directory, group }: { directory: string; group: string },
  visit?: (chunk: Buffer) => void,
): Promise<number | 'missing' | 'damaged'> {
  const path = join(directory, SNAPSHOT_NAME);
  try {
    return await withFile(path, 'r', async (file) => {
      let offset = 0;
      const take = (sizeBytes: number): Promise<Buffer> => {
        offset += sizeBytes;
        return readAt(file, offset - sizeBytes, sizeBytes);
      };
      const header = decodeFileHeader('snapshot', await take(FILE_HEADER_BYTES), { path, group });
      if (!header) return 'damaged';
      for (let count = 0; ; count++) {
        const frame = decodeFrameHeader(header.salt, await take(FRAME_HEADER_BYTES), 0);
        if (frame?.position !== count) return 'damaged';
        if (frame.count === 0) return header.position;
        const body = await take(frame.bodyBytes);
        if (!isBodyOf(frame, body)) return 'damaged';
        for (const chunk of recordsOf(body)) visit?.(chunk);
      }
    });
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return 'missing';
    if (hasCode(error, 'EIO')) return 'damaged';
    throw error;
  }
}
