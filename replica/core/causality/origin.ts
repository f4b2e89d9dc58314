/**
 * An origin names one run of one replica: two bytes from the replica's name and seven random ones.
 *
 * A disk cannot tell that it was restored or copied, so no run ever continues an earlier run's
 * sequence. That is why `(origin, sequence)` is never used twice.
 */
import { ORIGIN_BYTES } from '../codec/origins.ts';
import type { Random } from '../ports.ts';

const NAME_BYTES = 2;
const FNV_PRIME = 0x01000193;

/** 32-bit FNV-1a. It labels; nothing relies on it being unique. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  let at = 0;
  // ASCII is its own UTF-8, and needs no buffer.
  for (let code; at < text.length && (code = text.charCodeAt(at)) < 0x80; at++)
    hash = Math.imul(hash ^ code, FNV_PRIME);
  if (at < text.length)
    for (const byte of Buffer.from(text.slice(at))) hash = Math.imul(hash ^ byte, FNV_PRIME);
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
