/** The header that segment and snapshot files have before their frames. See docs/storage.md. */
import { randomInt } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { FORMAT_VERSION, refuseNewerFormat } from '../version.ts';

export const FILE_HEADER_BYTES = 28;

const FILE_MAGIC = { segment: 'CWLG', snapshot: 'CWSN' };

export type FileKind = keyof typeof FILE_MAGIC;

export interface FileHeader {
  readonly version: number;
  readonly groupChecksum: number;
  /** Seeds the checksum of each frame header, so that no record can pose as a frame. */
  readonly salt: number;
  readonly position: number;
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
