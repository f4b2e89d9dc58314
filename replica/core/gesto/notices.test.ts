import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeNotice, encodeNotice, subjectOf, topicOf } from './notices.ts';

const dot = { origin: 'a-_bcdefghij', sequence: 7 };
const NOTICES = [
  { marker: 3, topic: 2 ** 32 - 1, entries: [{ order: 0, dot }] },
  { marker: 3, previous: 2, topics: [1, 2], progress: [dot], retired: [dot] },
];

it.each(NOTICES)('reads a notice back, and takes one that is cut short for lost', (notice) => {
  const bytes = encodeNotice(notice);
  expect(decodeNotice(bytes)).toEqual(notice);
  for (let end = 0; end < bytes.length; end++)
    expect(decodeNotice(bytes.subarray(0, end))).toBeUndefined();
});

it('does not throw on any bytes that the broker may deliver', () => {
  const reads = (kind, bytes) => {
    expect(() => decodeNotice(Buffer.from([1, kind, ...bytes]))).not.toThrow();
  };
  fc.assert(fc.property(fc.nat(3), fc.uint8Array(), reads), { seed: 1, numRuns: 500 });
});

it("keeps a bucket's name out of its subject", () => {
  const isPlain = (bucket) => /^[0-9a-f]+\.\d+$/.test(subjectOf(dot.origin, topicOf(bucket)));
  fc.assert(fc.property(fc.string({ unit: 'binary' }), isPlain), { seed: 1 });
});
