/**
 * An origin is nine bytes in every format, and their base64url in memory. Nearly every record and
 * message names one, and the same few come again and again. So the text is remembered, and with it
 * the hash that each look-up in a vector needs. What is remembered never changes a result.
 */
import { numberIn } from './base64.ts';

export const ORIGIN_BYTES = 9;
export const ORIGIN_CHARACTERS = 12;
const SLOTS = 4096;

/** The last origin that was read into each slot: its three groups, and its text. */
const groups = new Int32Array(3 * SLOTS).fill(-1);
const texts = new Array<string>(SLOTS).fill('');

export function readOrigin(buffer: Buffer, at: number): string {
  const first = groupAt(buffer, at);
  const second = groupAt(buffer, at + 3);
  const third = groupAt(buffer, at + 6);
  // An origin ends in random bytes.
  const slot = third % SLOTS;
  const own = 3 * slot;
  if (groups[own] !== first || groups[own + 1] !== second || groups[own + 2] !== third) {
    groups[own] = first;
    groups[own + 1] = second;
    groups[own + 2] = third;
    texts[slot] = buffer.toString('base64url', at, at + ORIGIN_BYTES);
  }
  return texts[slot] as string;
}

export function writeOrigin(buffer: Buffer, at: number, origin: string): void {
  for (let from = 0; from < ORIGIN_CHARACTERS; from += 4) {
    const group = numberIn(origin, from, from + 4);
    buffer[at++] = group >> 16;
    buffer[at++] = group >> 8;
    buffer[at++] = group;
  }
}

function groupAt(buffer: Buffer, at: number): number {
  return ((buffer[at] ?? 0) << 16) | ((buffer[at + 1] ?? 0) << 8) | (buffer[at + 2] ?? 0);
}
