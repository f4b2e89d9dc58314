/**
 * All data lives in one sorted map. A path is `TYPE bucket NUL key` for a register or counter, and
 * `TYPE bucket NUL key NUL member` for each element of a set and each field of a map. So an object
 * is a range, a listing is a scan, and a large object splits into chunks like anything else.
 */
import { MalformedError } from '../codec/bytes.ts';
import { OBJECT_TYPES, type Address, type ObjectType } from '../requests.ts';

const LETTERS: Record<ObjectType, string> = {
  registers: 'r',
  'multi-registers': 'v',
  counters: 'c',
  sets: 's',
  maps: 'm',
};
const TYPES = new Map(OBJECT_TYPES.map((type) => [LETTERS[type], type]));

/** Frees NUL for use as the separator, and keeps the order and the prefixes of texts. */
function escape(text: string): string {
  if (!text.includes('\0') && !text.includes('\x01')) return text;
  return text.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01');
}

function unescape(text: string): string {
  if (!text.includes('\x01')) return text;
  return text.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01');
}

export function pathOf({ type, bucket, key }: Address): string {
  return `${LETTERS[type]}${escape(bucket)}\0${escape(key)}`;
}

export function memberPath(object: string, member: string): string {
  return `${object}\0${member}`;
}

/** Sorts after an object and all its members, and no later than the next object. */
export function pathAfter(object: string): string {
  return `${object}\x01`;
}

/** The path of the object that this path is, or is a member of. */
export function objectOf(path: string): string {
  const end = path.indexOf('\0', path.indexOf('\0') + 1);
  return end < 0 ? path : path.slice(0, end);
}

export function memberOf(path: string): string {
  return path.slice(objectOf(path).length + 1);
}

export function bucketOf(path: string): string {
  return unescape(path.slice(1, path.indexOf('\0')));
}

/** What the paths of these buckets start with, in path order. */
export function prefixesOf(buckets: readonly string[]): string[] {
  return OBJECT_TYPES.flatMap((type) =>
    buckets.map((bucket) => pathOf({ bucket, type, key: '' })),
  ).sort();
}

export const COUNTER_PATHS = { from: 'c', before: 'd' };

/** What the paths of invocations start with. They belong to no bucket. See semantic/. */
export const HELD_PATHS = 'h';
export const EXECUTED_PATHS = 'i';

export function isInvocation(path: string): boolean {
  return path.startsWith(HELD_PATHS) || path.startsWith(EXECUTED_PATHS);
}

export function isCounter(path: string): boolean {
  return path.startsWith(LETTERS.counters);
}

export function typeOf(path: string): ObjectType {
  const type = TYPES.get(path.charAt(0));
  if (type === undefined) throw new MalformedError('a path has no known type');
  return type;
}

export function addressOf(path: string): Address {
  const [bucket = '', key = ''] = objectOf(path).slice(1).split('\0');
  return { bucket: unescape(bucket), type: typeOf(path), key: unescape(key) };
}
