import { expect, it } from 'vitest';
import { Directory, keyOf } from './directory.ts';

const ENTRY = { address: 'host:1', url: 'http://host:2', buckets: ['b'] };
const bytes = (changes = {}) => Buffer.from(JSON.stringify({ ...ENTRY, ...changes }));

it('keeps the latest revision of each entry, until it expires', () => {
  const directory = new Directory();
  directory.apply(keyOf('a'), 2, bytes());
  directory.apply(keyOf('a'), 1, bytes({ buckets: ['older'] }));
  directory.apply(keyOf('b'), 3, bytes({ unknown: 1 }));
  expect(Object.fromEntries(directory.entries)).toEqual({ a: ENTRY, b: ENTRY });
  directory.dropBefore(3);
  expect([...directory.entries.keys()]).toEqual(['b']);
});

it.each([
  ['a removal', Buffer.alloc(0)],
  ['null', Buffer.from('null')],
  ['an address with no port', bytes({ address: 'host' })],
  ['a URL of another scheme', bytes({ url: 'file:///x' })],
  ['a URL with a password', bytes({ url: 'http://a:b@host' })],
  ['a bucket that is no text', bytes({ buckets: [1] })],
  ['too many buckets', bytes({ buckets: Array(257).fill('b') })],
])('has no entry after %s', (_, value) => {
  const directory = new Directory();
  directory.apply(keyOf('a'), 1, bytes());
  directory.apply(keyOf('a'), 2, value);
  expect(directory.entries.size).toBe(0);
});

it('holds a bounded number of entries', () => {
  const directory = new Directory();
  for (let count = 1; count <= 2000; count++) directory.apply(keyOf(`c${count}`), count, bytes());
  expect(directory.entries.size).toBe(1024);
});
