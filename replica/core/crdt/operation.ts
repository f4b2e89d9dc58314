/**
 * An operation: a dot, a time and some effects. It is encoded once, by its origin, and those bytes
 * are what every log stores and every link carries. It holds no vector. An effect names only the
 * writes that it overwrites.
 */
import { dotsField } from '../causality/vector.ts';
import { MalformedError, Reader, Writer } from '../codec/bytes.ts';
import { bigint, list, origin, struct, uint } from '../codec/fields.ts';
import type { Dot } from '../events.ts';
import { isCounter, typeOf } from './path.ts';
import type { Reading } from './tallies.ts';

export const MAX_OPERATION_BYTES = 8 * 1024 * 1024;

export type ObjectEffect =
  /** Overwrites a register, set element or map field. */
  | { kind: 'put'; path: string; observed: readonly Dot[]; value: string }
  | { kind: 'remove'; path: string; observed: readonly Dot[] }
  /** Removes every member of a set or map, up to one dot for each origin. */
  | { kind: 'clear'; path: string; observed: readonly Dot[] }
  | { kind: 'increment'; path: string; amount: bigint }
  | { kind: 'reset'; path: string; observed: readonly Reading[] }
  | { kind: 'settle'; path: string; sequence: number };

export type Effect =
  | ObjectEffect
  | { kind: 'retire'; last: readonly Dot[] }
  | { kind: 'receipt'; key: string; fingerprint: string };

export interface Operation extends Dot {
  readonly time: number;
  readonly effects: readonly Effect[];
  readonly bytes: Buffer;
}

/** An effect's code is its index. */
const KINDS: readonly Effect['kind'][] = [
  'put',
  'remove',
  'clear',
  'increment',
  'reset',
  'settle',
  'retire',
  'receipt',
];

const readingsField = list(struct({ origin, sequence: uint, total: bigint }));

export function newOperation(dot: Dot, time: number, effects: readonly Effect[]): Operation {
  const writer = new Writer().origin(dot.origin).uint(dot.sequence).uint(time).uint(effects.length);
  for (const effect of effects) writeEffect(writer, effect);
  return { origin: dot.origin, sequence: dot.sequence, time, effects, bytes: writer.finish() };
}

export function decodeOperation(bytes: Buffer): Operation {
  const reader = new Reader(bytes);
  return {
    origin: reader.origin(),
    sequence: reader.uint(),
    time: reader.uint(),
    effects: reader.list(readEffect),
    bytes,
  };
}

/** Reads no further than it must, for those who only pass an operation on or drop it. */
export function decodeDot(bytes: Buffer): Dot {
  const reader = new Reader(bytes);
  return { origin: reader.origin(), sequence: reader.uint() };
}

function writeEffect(writer: Writer, effect: Effect): unknown {
  writer.byte(KINDS.indexOf(effect.kind));
  if ('path' in effect) writer.text(effect.path);
  switch (effect.kind) {
    case 'put':
      dotsField.write(writer, effect.observed);
      return writer.text(effect.value);
    case 'remove':
    case 'clear':
      return dotsField.write(writer, effect.observed);
    case 'increment':
      return writer.bigint(effect.amount);
    case 'reset':
      return readingsField.write(writer, effect.observed);
    case 'settle':
      return writer.uint(effect.sequence);
    case 'retire':
      return dotsField.write(writer, effect.last);
    case 'receipt':
      return writer.text(effect.key).text(effect.fingerprint);
  }
}

function readEffect(reader: Reader): Effect {
  const kind = KINDS[reader.byte()];
  switch (kind) {
    case 'put':
      return {
        kind,
        path: readPath(reader, false),
        observed: dotsField.read(reader),
        value: reader.text(),
      };
    case 'remove':
    case 'clear':
      return { kind, path: readPath(reader, false), observed: dotsField.read(reader) };
    case 'increment':
      return { kind, path: readPath(reader, true), amount: reader.bigint() };
    case 'reset':
      return { kind, path: readPath(reader, true), observed: readingsField.read(reader) };
    case 'settle':
      return { kind, path: readPath(reader, true), sequence: reader.uint() };
    case 'retire':
      return { kind, last: dotsField.read(reader) };
    case 'receipt':
      return { kind, key: reader.text(), fingerprint: reader.text() };
    default:
      throw new MalformedError('an operation has an unknown effect');
  }
}

function readPath(reader: Reader, ofCounter: boolean): string {
  const path = reader.text();
  if (isCounter(path) !== ofCounter) {
    throw new MalformedError(`an effect does not fit ${typeOf(path)}`);
  }
  if (!ofCounter) typeOf(path);
  return path;
}
