import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashOf } from '../causality/origin.ts';
import { Tokens } from '../causality/token.ts';
import { decodeOperation, newOperation } from '../crdt/operation.ts';
import { MalformedError, Reader, uintSize, Writer } from './bytes.ts';

const SEEDED = { seed: 1, numRuns: 200 };
const text = fc.string({ unit: 'binary' });
const origin = fc
  .uint8Array({ minLength: 9, maxLength: 9 })
  .map((bytes) => Buffer.from(bytes).toString('base64url'));
const dot = fc.record({ origin, sequence: fc.integer({ min: 1, max: 2 ** 48 - 1 }) });

test('primitives round-trip', () => {
  const big = fc.bigInt({ min: -(2n ** 100n), max: 2n ** 100n });
  fc.assert(
    fc.property(fc.maxSafeNat(), big, text, origin, (...values) => {
      const reader = new Reader(
        new Writer(1).uint(values[0]).bigint(values[1]).text(values[2]).origin(values[3]).finish(),
      );
      expect([
        reader.uint(),
        reader.bigint(),
        reader.text(),
        reader.origin(),
        reader.remaining,
      ]).toEqual([...values, 0]);
      expect(new Writer().uint(values[0]).length).toBe(uintSize(values[0]));
    }),
    SEEDED,
  );
});

test('an origin is its base64url, whichever like it was read before', () => {
  const bytes = fc.uint8Array({ minLength: 9, maxLength: 9 }).map((it) => Buffer.from(it));
  fc.assert(
    fc.property(bytes, fc.nat(71), (first, bit) => {
      const twin = Buffer.from(first);
      twin[bit >> 3] ^= 1 << (bit & 7);
      for (const each of [first, twin, first, first, Buffer.alloc(9), Buffer.alloc(9, 0xff)]) {
        expect(new Reader(each).origin()).toBe(each.toString('base64url'));
        expect(new Writer().origin(each.toString('base64url')).finish()).toEqual(each);
      }
    }),
    SEEDED,
  );
});

test('operations round-trip, and any truncation is malformed', () => {
  fc.assert(
    fc.property(
      dot,
      fc.maxSafeNat(),
      text,
      fc.array(dot),
      fc.maxSafeInteger(),
      fc.nat(),
      (id, time, value, observed, amount, cut) => {
        const operation = newOperation(id, time, [
          { kind: 'put', path: `rb\0${value}`, observed, value },
          { kind: 'increment', path: 'cb\0k', amount: BigInt(amount) },
        ]);
        const { bytes } = operation;
        expect(decodeOperation(bytes)).toEqual(operation);
        expect(() => decodeOperation(bytes.subarray(0, cut % bytes.length))).toThrow(
          MalformedError,
        );
      },
    ),
    SEEDED,
  );
});

test("a token's sequence is the base64url of six bytes", () => {
  const tokens = new Tokens('shop');
  fc.assert(
    fc.property(dot, (it) => {
      const bytes = Buffer.alloc(6);
      bytes.writeUIntBE(it.sequence, 0, 6);
      expect(tokens.encode([it])).toBe(tokens.encode([]) + it.origin + bytes.toString('base64url'));
    }),
    SEEDED,
  );
});

test('a hash is the FNV-1a of the UTF-8 bytes', () => {
  const step = (hash, byte) => Math.imul(hash ^ byte, 0x01000193);
  fc.assert(
    fc.property(fc.string(), text, (ascii, rest) => {
      expect(hashOf(ascii + rest)).toBe(Buffer.from(ascii + rest).reduce(step, 0x811c9dc5) >>> 0);
    }),
    SEEDED,
  );
});

test('tokens round-trip, alone and in lists', () => {
  fc.assert(
    fc.property(text, fc.array(dot), fc.array(dot), (group, some, more) => {
      const tokens = new Tokens(group);
      expect(tokens.decode(`${tokens.encode(some)}, ${tokens.encode(more)}`)).toEqual([
        ...some,
        ...more,
      ]);
    }),
    SEEDED,
  );
});
