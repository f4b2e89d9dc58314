import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Objects } from './objects.ts';
import { addressOf, pathOf } from './path.ts';
import { prepare } from './writes.ts';

const odd = fc.string({
  unit: fc.constantFrom('\0', '\x01', '\x02', 'a', '/', '.', '😀', '\uffff', '__proto__'),
  maxLength: 3,
});
const SEEDED = { seed: 1, numRuns: 400 };

test('any bucket and key come back from their path', () => {
  fc.assert(
    fc.property(odd, odd, (bucket, key) => {
      expect(addressOf(pathOf({ bucket, type: 'maps', key }))).toEqual({
        bucket,
        type: 'maps',
        key,
      });
    }),
    SEEDED,
  );
});

test("a listing gives one bucket's keys in code unit order, by prefix, after a key", () => {
  const keys = fc.uniqueArray(odd, { maxLength: 30, size: 'max' });
  const prefixes = fc.constantFrom('', '', '\0', '\x01', 'a', '😀');
  fc.assert(
    fc.property(
      keys,
      prefixes,
      fc.option(odd, { nil: undefined }),
      fc.integer({ min: 1, max: 30 }),
      (all, prefix, after, limit) => {
        const objects = new Objects();
        const dot = { origin: 'AAAAAAAAAAAA', sequence: 1 };
        for (const bucket of ['', 'b', 'b\0', 'ba']) {
          for (const key of all) {
            const write = {
              bucket,
              type: 'sets',
              key,
              action: 'edit-set',
              add: ['1', '2'],
              remove: [],
            };
            for (const effect of prepare(write, objects, dot.origin)) objects.apply(effect, dot, 1);
          }
        }
        const wanted = all.filter(
          (key) => key.startsWith(prefix) && (after === undefined || key > after),
        );
        expect(objects.list({ bucket: 'b', type: 'sets', prefix, after, limit })).toEqual(
          wanted.sort().slice(0, limit),
        );
      },
    ),
    SEEDED,
  );
});
