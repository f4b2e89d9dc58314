/** The bytes of segment and snapshot files: a header, then frames. See docs/storage.md. */
import { randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';

export const FORMAT_VERSION = 1;
export const FILE_HEADER_BYTES = 28;
export const FRAME_HEADER_BYTES = 32;
export const FRAME_MAGIC = Buffer.from('CWFR');

/** A frame is checksummed and read as a whole, so a large append is cut into several. */
const FRAME_TARGET_BYTES = 64 * 1024;
const LENGTH_BYTES = 4;
const FILE_MAGIC = { segment: 'CWLG', snapshot: 'CWSN' };

export type FileKind = keyof typeof FILE_MAGIC;

export interface FileHeader {
  readonly version: number;
  readonly groupChecksum: number;
  /** Seeds the checksum of each frame header, so that no record can pose as a frame. */
  readonly salt: number;
  readonly position: number;
}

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

export function newFileHeader(group: string, position: number): FileHeader {
  const salt = randomInt(2 ** 32);
  return { version: FORMAT_VERSION, groupChecksum: crc32(group), salt, position };
}

export function encodeFileHeader(kind: FileKind, header: FileHeader): Buffer {
  const bytes = Buffer.alloc(FILE_HEADER_BYTES);
  bytes.write(FILE_MAGIC[kind], 'latin1');
  bytes.writeUInt32LE(header.version, 4);
  bytes.writeUInt32LE(header.groupChecksum, 8);
  bytes.writeUInt32LE(header.salt, 12);
  bytes.writeBigUInt64LE(BigInt(header.position), 16);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 24)), 24);
  return bytes;
}

/** Gives nothing for a damaged header, and throws for an intact one that is not ours to read. */
export function decodeFileHeader(
  kind: FileKind,
  bytes: Buffer,
  expected: { path: string; group: string },
): FileHeader | undefined {
  if (bytes.length < FILE_HEADER_BYTES) return undefined;
  if (bytes.toString('latin1', 0, 4) !== FILE_MAGIC[kind]) return undefined;
  if (bytes.readUInt32LE(24) !== crc32(bytes.subarray(0, 24))) return undefined;
  const header = {
    version: bytes.readUInt32LE(4),
    groupChecksum: bytes.readUInt32LE(8),
    salt: bytes.readUInt32LE(12),
    position: Number(bytes.readBigUInt64LE(16)),
  };
  refuseNewerFormat(expected.path, header.version);
  if (header.groupChecksum !== crc32(expected.group)) {
    const group = JSON.stringify(expected.group);
    throw new Error(`${expected.path} belongs to another group than ${group}`);
  }
  return header;
}

export function refuseNewerFormat(path: string, version: number): void {
  if (version <= FORMAT_VERSION) return;
  throw new Error(
    `${path} has storage format ${version}, and this release reads up to ${FORMAT_VERSION}: ` +
      'run a newer Causeway',
  );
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
