/**
 * Finds what is intact in a segment file, and tells a torn write from damage.
 *
 * One append is in flight at a time, so only the last can be torn, though any of its sectors may
 * be the missing ones. A bad frame is therefore damage if anything shows that its append finished:
 * a frame of a later append, a later segment, or the manifest.
 */
import { readFile } from 'node:fs/promises';
import { decodeFrame, decodeFrameHeader, FRAME_HEADER_BYTES, FRAME_MAGIC } from '../frames.ts';
import { hasCode } from './durable.ts';
import { decodeFileHeader, FILE_HEADER_BYTES } from './header.ts';
import { Segment } from './segment.ts';

const UNWRITTEN_SECTOR = Buffer.alloc(512);

export interface SegmentFile {
  readonly path: string;
  readonly start: number;
  /** Where the next file starts. What lies beyond, in this one, is left from a failed append. */
  readonly limit: number | undefined;
}

export interface Scan extends SegmentFile {
  /** The intact parts, in order. An undamaged file has exactly one. */
  readonly runs: Segment[];
  readonly damaged: boolean;
}

export async function scanSegment(
  file: SegmentFile,
  group: string,
  promisedEnd: number,
): Promise<Scan> {
  const bytes = await readFile(file.path).catch((error: unknown) => {
    if (hasCode(error, 'EIO')) return Buffer.alloc(0);
    throw error;
  });
  const header = decodeFileHeader('segment', bytes, { path: file.path, group });
  if (header?.position !== file.start) return { ...file, runs: [], damaged: true };

  const { runs, lastAppendPosition } = findRuns(file, header.salt, bytes);
  const first = runs[0];
  // A file appears together with its first append, which therefore cannot be torn.
  if (first?.start !== file.start) return { ...file, runs, damaged: true };
  if (first.endOffset === bytes.length) return { ...file, runs, damaged: false };
  const damaged =
    first.end < (file.limit ?? promisedEnd) ||
    first.end < lastAppendPosition ||
    (file.limit === undefined && isWrittenOut(header.salt, bytes, first.endOffset));
  return { ...file, runs: damaged ? runs : [first], damaged };
}

function findRuns(
  file: SegmentFile,
  salt: number,
  bytes: Buffer,
): { runs: Segment[]; lastAppendPosition: number } {
  const runs: Segment[] = [];
  let lastAppendPosition = file.start;
  for (let offset = FILE_HEADER_BYTES; offset !== -1 && offset < bytes.length;) {
    const frame = decodeFrame(salt, bytes, offset);
    let run = runs.at(-1);
    if (!frame || frame.position < (run?.end ?? file.start)) {
      offset = bytes.indexOf(FRAME_MAGIC, offset + 1);
      continue;
    }
    if (frame.position >= (file.limit ?? Infinity)) break;
    if (run?.endOffset !== offset || run.end !== frame.position) {
      run = new Segment(file.path, salt, frame.position, offset);
      runs.push(run);
    }
    const sizeBytes = FRAME_HEADER_BYTES + frame.bodyBytes;
    run.extend([{ position: frame.position, offset: 0 }], frame.count, sizeBytes);
    lastAppendPosition = frame.appendPosition;
    offset += sizeBytes;
  }
  return { runs, lastAppendPosition };
}

/** What a torn write leaves out is absent or zero. A bad frame with neither has been altered. */
function isWrittenOut(salt: number, bytes: Buffer, offset: number): boolean {
  const header = decodeFrameHeader(salt, bytes, offset);
  if (!header) return false;
  const bodyOffset = offset + FRAME_HEADER_BYTES;
  const body = bytes.subarray(bodyOffset, bodyOffset + header.bodyBytes);
  return body.length === header.bodyBytes && body.at(-1) !== 0 && !body.includes(UNWRITTEN_SECTOR);
}
