/** The log: a sorted set of frames, each scored with the position that follows its last record. */
import { decodeFrame, encodeFrames, type Frame, recordsFrom } from '../frames.ts';
import type { Lease } from './lease.ts';
import { APPEND, READ } from './scripts.ts';

/** Redis keeps frames apart itself, so no record can pose as one and no salt is needed. */
const NO_SALT = 0;
/** Each command has its own deadline, and holds up Redis's other clients only briefly. */
export const COMMAND_BYTES = 1024 * 1024;

export interface Entry {
  readonly end: number;
  /** Absent if it is damaged. */
  readonly frame: Frame | undefined;
}

/** Stores those of the records that an earlier attempt has not. */
export async function appendRecords(
  lease: Lease,
  generation: number,
  position: number,
  records: readonly Buffer[],
): Promise<void> {
  const target = position + records.length;
  let end = position;
  while (end < target) {
    const members = encodeMembers(end, leading(records, end - position));
    const [stored] = await lease.run(APPEND, [generation, end, ...members]);
    end = Number(stored);
  }
  if (end > target) throw new Error(`cannot append at ${position}: the log ends at ${end}`);
}

function leading(records: readonly Buffer[], from: number): Buffer[] {
  let to = from;
  for (let sizeBytes = 0; to < records.length && sizeBytes < COMMAND_BYTES; to++) {
    sizeBytes += 4 + (records[to]?.length ?? 0);
  }
  return records.slice(from, to);
}

function encodeMembers(position: number, records: Buffer[]): (number | Buffer)[] {
  const { bytes, frames } = encodeFrames(NO_SALT, position, records);
  return frames.flatMap(({ offset }, i) => [
    frames[i + 1]?.position ?? position + records.length,
    bytes.subarray(offset, frames[i + 1]?.offset),
  ]);
}

/** The entries that end after `position`. */
export async function readEntries(
  lease: Lease,
  position: number,
  maxBytes: number,
): Promise<Entry[]> {
  const reply = await lease.run(READ, [position, Math.min(maxBytes, COMMAND_BYTES)]);
  const entries = [];
  for (let i = 0; i < reply.length; i += 2) {
    const end = Number(String(reply[i + 1]));
    const frame = decodeFrame(NO_SALT, reply[i] as Buffer, 0);
    entries.push({ end, frame: frame && frame.position + frame.count === end ? frame : undefined });
  }
  return entries;
}

export async function readRecords(
  lease: Lease,
  position: number,
  maxBytes: number,
): Promise<Buffer[]> {
  const entries = await readEntries(lease, position, maxBytes);
  const frames = entries.flatMap(({ frame }) => frame ?? []);
  const records = recordsFrom(frames, position, maxBytes);
  if (records.length > 0) return records;
  throw new Error(`record ${position} of ${lease.subject} is damaged or gone`);
}
