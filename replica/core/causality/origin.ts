/**
 * An origin names one run of one replica: two bytes from the replica's name and seven random ones.
 *
 * A disk cannot tell that it was restored or copied, so no run ever continues an earlier run's
 * sequence. That is why `(origin, sequence)` is never used twice.
 */
import { ORIGIN_BYTES } from '../codec/bytes.ts';
import type { Random } from '../ports.ts';

const NAME_BYTES = 2;

/** 32-bit FNV-1a. It labels; nothing relies on it being unique. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(text)) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

export function newOrigin(name: string, random: Random): string {
  const bytes = Buffer.alloc(ORIGIN_BYTES);
  bytes.writeUInt16BE(hashOf(name) & 0xffff);
  for (let index = NAME_BYTES; index < ORIGIN_BYTES; index++) bytes[index] = random() * 256;
  return bytes.toString('base64url');
}

/** Whether two origins are probably runs of one replica. A wrong yes costs only a few bytes. */
export function sameName(a: string, b: string): boolean {
  const nameOf = (origin: string): number => Buffer.from(origin, 'base64url').readUInt16BE();
  return nameOf(a) === nameOf(b);
}
