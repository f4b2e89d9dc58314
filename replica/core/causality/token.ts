/**
 * A causal token is a few dots. Delivery is causal, so a replica that holds them holds their past.
 * Dots have a fixed width here, which gives the token of a write one size for ever.
 */
import { groupOf, numberIn } from '../codec/base64.ts';
import { ORIGIN_BYTES, ORIGIN_CHARACTERS } from '../codec/origins.ts';
import type { Dot } from '../events.ts';
import { hashOf } from './origin.ts';

const TOKEN_VERSION = 1;
const HEADER_BYTES = 6;
const SEQUENCE_BYTES = 6;

/** Every part of a token is a multiple of three bytes, so it can be read and written as text. */
const charactersOf = (sizeBytes: number): number => (sizeBytes / 3) * 4;
const HEADER_CHARACTERS = charactersOf(HEADER_BYTES);
const DOT_CHARACTERS = charactersOf(ORIGIN_BYTES + SEQUENCE_BYTES);
const HALF_SEQUENCE = 2 ** 24;

/** 48 dots make 968 characters. */
export const MAX_TOKEN_DOTS = 48;

export class Tokens {
  /** The version and a hash of the group. */
  readonly #header: string;

  constructor(group: string) {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt16BE(TOKEN_VERSION);
    header.writeUInt32BE(hashOf(group), 2);
    this.#header = header.toString('base64url');
  }

  encode(dots: Iterable<Dot>): string {
    let token = this.#header;
    for (const { origin, sequence } of dots) {
      token += origin + groupOf(sequence / HALF_SEQUENCE) + groupOf(sequence % HALF_SEQUENCE);
    }
    return token;
  }

  /** The dots of one token or of a comma-separated list, or else what is wrong with it. */
  decode(tokens: string): Dot[] | string {
    const dots: Dot[] = [];
    for (const part of tokens.includes(',') ? tokens.split(',') : [tokens]) {
      const token = part.trim();
      if (!/^AA[E-H][\w-]{5}(?:[\w-]{20})*$/.test(token)) return 'it was not issued by a replica';
      if (!token.startsWith(this.#header)) return 'it was issued by another group';
      for (let at = HEADER_CHARACTERS; at < token.length; at += DOT_CHARACTERS) {
        dots.push({
          origin: token.slice(at, at + ORIGIN_CHARACTERS),
          sequence: numberIn(token, at + ORIGIN_CHARACTERS, at + DOT_CHARACTERS),
        });
      }
    }
    return dots;
  }
}
