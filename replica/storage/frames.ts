/** A frame is a checksummed run of records, as both stores keep them. See docs/storage.md. */
import { crc32 } from 'node:zlib';

export const FRAME_HEADER_BYTES = 32;
export const FRAME_MAGIC = Buffer.from('CWFR');

/** A frame is checksummed and read as a whole, so a large append is cut into several. */
const FRAME_TARGET_BYTES = 64 * 1024;
const LENGTH_BYTES = 4;

export interface FrameHeader {
  readonly position: number;
  /** Where the append that wrote this frame began. Everything before that had been synced. */
  readonly appendPosition: number;
  readonly count: number;
  readonly bodyBytes: number;
  readonly bodyChecksum: number;
}

export interface Frame extends FrameHeader {
  readonly body: Buffer;
}

export interface EncodedFrames {
  readonly bytes: Buffer;
  readonly frames: { position: number; offset: number }[];
}

/** No records give one empty frame, which is how a snapshot ends. */
export function encodeFrames(
  salt: number,
  position: number,
  records: readonly Buffer[],
): EncodedFrames {
  const bodyBytes = records.reduce((sum, record) => sum + LENGTH_BYTES + record.length, 0);
  const mostFrames = Math.floor(bodyBytes / FRAME_TARGET_BYTES) + 1;
  const bytes = Buffer.allocUnsafe(bodyBytes + mostFrames * FRAME_HEADER_BYTES);
  const frames = [];
  let next = 0;
  let end = 0;
  do {
    const first = next;
    const offset = end;
    const bodyOffset = offset + FRAME_HEADER_BYTES;
    end = bodyOffset;
    for (let record; end - bodyOffset < FRAME_TARGET_BYTES && (record = records[next]); next++) {
      end = bytes.writeUInt32LE(record.length, end);
      bytes.set(record, end);
      end += record.length;
    }
    bytes.set(FRAME_MAGIC, offset);
    bytes.writeBigUInt64LE(BigInt(position + first), offset + 4);
    bytes.writeUInt32LE(first, offset + 12);
    bytes.writeUInt32LE(next - first, offset + 16);
    bytes.writeUInt32LE(end - bodyOffset, offset + 20);
    bytes.writeUInt32LE(crc32(bytes.subarray(bodyOffset, end)), offset + 24);
    bytes.writeUInt32LE(crc32(bytes.subarray(offset, offset + 28), salt), offset + 28);
    frames.push({ position: position + first, offset });
  } while (next < records.length);
  return { bytes: bytes.subarray(0, end), frames };
}

export function decodeFrameHeader(
  salt: number,
  bytes: Buffer,
  offset: number,
): FrameHeader | undefined {
  if (offset + FRAME_HEADER_BYTES > bytes.length) return undefined;
  const checksum = crc32(bytes.subarray(offset, offset + 28), salt);
  if (bytes.readUInt32LE(offset + 28) !== checksum) return undefined;
  const position = Number(bytes.readBigUInt64LE(offset + 4));
  return {
    position,
    appendPosition: position - bytes.readUInt32LE(offset + 12),
    count: bytes.readUInt32LE(offset + 16),
    bodyBytes: bytes.readUInt32LE(offset + 20),
    bodyChecksum: bytes.readUInt32LE(offset + 24),
  };
}

export function isBodyOf(header: FrameHeader, body: Buffer): boolean {
  return body.length === header.bodyBytes && crc32(body) === header.bodyChecksum;
}

/** The frame at `offset`, if it is whole and intact. */
export function decodeFrame(salt: number, bytes: Buffer, offset: number): Frame | undefined {
  const header = decodeFrameHeader(salt, bytes, offset);
  if (!header) return undefined;
  const bodyOffset = offset + FRAME_HEADER_BYTES;
  const body = bytes.subarray(bodyOffset, bodyOffset + header.bodyBytes);
  return isBodyOf(header, body) ? Object.assign(header, { body }) : undefined;
}

export function recordsOf(body: Buffer): Buffer[] {
  const records = [];
  for (let offset = 0; offset < body.length;) {
    const start = offset + LENGTH_BYTES;
    offset = start + body.readUInt32LE(offset);
    records.push(body.subarray(start, offset));
  }
  return records;
}

/** The records from `position` on, until the frames stop following each other or enough is had. */
export function recordsFrom(frames: Iterable<Frame>, position: number, maxBytes: number): Buffer[] {
  const records: Buffer[] = [];
  let totalBytes = 0;
  for (const frame of frames) {
    const skip = position + records.length - frame.position;
    if (skip < 0) break;
    if (skip >= frame.count) continue;
    for (const record of recordsOf(frame.body).slice(skip)) {
      totalBytes += record.length;
      if (totalBytes > maxBytes && records.length > 0) return records;
      records.push(record);
    }
  }
  return records;
}

/** The frames that lie end to end in `bytes`, up to the first that is not intact. */
export function* framesOf(salt: number, bytes: Buffer): Generator<Frame> {
  for (let offset = 0, frame; (frame = decodeFrame(salt, bytes, offset));) {
    yield frame;
    offset += FRAME_HEADER_BYTES + frame.bodyBytes;
  }
}
