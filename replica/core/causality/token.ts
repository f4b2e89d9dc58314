/**
 * A causal token is a few dots. Delivery is causal, so a replica that holds them holds their past.
 * Dots have a fixed width here, which gives the token of a write one size for ever.
 */
import { ORIGIN_BYTES } from '../codec/bytes.ts';
import type { Dot } from '../events.ts';
import { hashOf } from './origin.ts';

const TOKEN_VERSION = 1;
const HEADER_BYTES = 6;
const SEQUENCE_BYTES = 6;
const DOT_BYTES = ORIGIN_BYTES + SEQUENCE_BYTES;

/** 48 dots make 968 characters. */
export const MAX_TOKEN_DOTS = 48;

export class Tokens {
  /** The version and a hash of the group. Six bytes, so base64 parts can be joined as text. */
  readonly #header: string;

  constructor(group: string) {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt16BE(TOKEN_VERSION);
    header.writeUInt32BE(hashOf(group), 2);
    this.#header = header.toString('base64url');
  }

  encode(dots: Iterable<Dot>): string {
    const sequenceBytes = Buffer.allocUnsafe(SEQUENCE_BYTES);
    let token = this.#header;
    for (const { origin, sequence } of dots) {
      sequenceBytes.writeUIntBE(sequence, 0, SEQUENCE_BYTES);
      token += origin + sequenceBytes.toString('base64url');
    }
    return token;
  }

  /** The dots of one token or of a comma-separated list, or else what is wrong with it. */
  decode(tokens: string): Dot[] | string {
    const dots: Dot[] = [];
    for (const part of tokens.split(',')) {
      const token = part.trim();
      if (!/^AA[E-H][\w-]{5}(?:[\w-]{20})*$/.test(token)) return 'it was not issued by a replica';
      if (!token.startsWith(this.#header)) return 'it was issued by another group';
      const bytes = Buffer.from(token, 'base64url');
      for (let at = HEADER_BYTES; at < bytes.length; at += DOT_BYTES) {
        dots.push({
          origin: bytes.toString('base64url', at, at + ORIGIN_BYTES),
          sequence: bytes.readUIntBE(at + ORIGIN_BYTES, SEQUENCE_BYTES),
        });
      }
    }
    return dots;
  }
}
