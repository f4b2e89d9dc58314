/**
 * An operation: a dot, a time and some effects. It is encoded once, by its origin, and those bytes
 * are what every log stores and every link carries. It holds no vector. An effect names only the
 * writes that it overwrites.
 */
import { dotsField, sequenceField } from '../causality/vector.ts';
import { MalformedError, Reader, Writer } from '../codec/bytes.ts';
import { bigint, list, origin, struct, uint } from '../codec/fields.ts';
import type { Dot } from '../events.ts';
import { cutField, invokeField, type SemanticEffect } from '../semantic/effects.ts';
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
  | SemanticEffect
  | { kind: 'retire'; last: readonly Dot[] }
  | { kind: 'receipt'; key: string; fingerprint: string }
  /** Only in a partial replica's own log. See `newRelay`. */
  | { kind: 'relay'; operations: readonly Operation[]; progress: readonly Dot[] }
  /** Only in a multicast store's own log. See `asForeign`. */
  | { kind: 'foreign' }
  /** Makes an operation of the multicast root a marker. It follows `covers` - 1 operations. */
  | { kind: 'mark'; covers: number };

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
  'relay',
  'invoke',
  'cut',
  'foreign',
  'mark',
];

const readingsField = list(struct({ origin, sequence: uint, total: bigint }));

export function newOperation(dot: Dot, time: number, effects: readonly Effect[]): Operation {
  const writer = new Writer().origin(dot.origin).uint(dot.sequence).uint(time).uint(effects.length);
  for (const effect of effects) writeEffect(writer, effect);
  return { origin: dot.origin, sequence: dot.sequence, time, effects, bytes: writer.finish() };
}

/**
 * A partial replica's stand-in for a full replica's operation, `marker`. It brings the marker's past
 * with it: the operations that concern the partial replica, and how far the others go. One record
 * holds it all, so a crash cannot leave half of it.
 */
export function newRelay(
  marker: Dot,
  operations: readonly Operation[],
  { progress, retired }: { progress: readonly Dot[]; retired: readonly Dot[] },
): Operation {
  const relay: Effect = { kind: 'relay', operations, progress };
  return newOperation(
    marker,
    0,
    retired.length > 0 ? [relay, { kind: 'retire', last: retired }] : [relay],
  );
}

export function relayOf({ effects: [first] }: Operation): (Effect & { kind: 'relay' }) | undefined {
  return first?.kind === 'relay' ? first : undefined;
}

/**
 * How a multicast replica that holds only some buckets logs another's operation: the effects that
 * concern it, if any. Unlike its own operations, these may skip sequences.
 */
export function asForeign(dot: Dot, time = 0, effects: readonly Effect[] = []): Operation {
  return newOperation(dot, time, [{ kind: 'foreign' }, ...effects]);
}

export function isForeign({ effects: [first] }: Operation): boolean {
  return first?.kind === 'foreign';
}

export function markOf({ effects }: Operation): (Effect & { kind: 'mark' }) | undefined {
  return effects.find((effect) => effect.kind === 'mark');
}

export function decodeOperation(bytes: Buffer, mayRelay = true): Operation {
  const reader = new Reader(bytes);
  return {
    origin: reader.origin(),
    sequence: sequenceField.read(reader),
    time: reader.uint(),
    effects: reader.list((_, index) => readEffect(reader, mayRelay && index === 0)),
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
    case 'relay':
      writer.uint(effect.operations.length);
      for (const { bytes } of effect.operations) writer.uint(bytes.length).raw(bytes);
      return dotsField.write(writer, effect.progress);
    case 'invoke':
      return invokeField.write(writer, effect);
    case 'cut':
      return cutField.write(writer, effect);
    case 'foreign':
      return undefined;
    case 'mark':
      return writer.uint(effect.covers);
  }
}

function readEffect(reader: Reader, mayRelay: boolean): Effect {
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
      return { kind, path: readPath(reader, true), amount: readAmount(reader) };
    case 'reset':
      return { kind, path: readPath(reader, true), observed: readingsField.read(reader) };
    case 'settle':
      return { kind, path: readPath(reader, true), sequence: reader.uint() };
    case 'retire':
      return { kind, last: dotsField.read(reader) };
    case 'receipt':
      return { kind, key: reader.text(), fingerprint: reader.text() };
    case 'relay':
      if (!mayRelay) throw new MalformedError('a relay is out of place');
      return {
        kind,
        operations: reader.list(() => decodeOperation(reader.raw(reader.uint()), false)),
        progress: dotsField.read(reader),
      };
    case 'invoke':
      return { kind, ...invokeField.read(reader) };
    case 'cut':
      return { kind, ...cutField.read(reader) };
    case 'foreign':
      if (!mayRelay) throw new MalformedError("a partial replica's record is out of place");
      return { kind };
    case 'mark':
      return { kind, covers: reader.uint() };
    default:
      throw new MalformedError('an operation has an unknown effect');
  }
}

function readAmount(reader: Reader): bigint {
  const amount = reader.bigint();
  if (!Number.isSafeInteger(Number(amount))) throw new MalformedError('an increment is too large');
  return amount;
}

function readPath(reader: Reader, ofCounter: boolean): string {
  const path = reader.text();
  if (isCounter(path) !== ofCounter) {
    throw new MalformedError(`an effect does not fit ${typeOf(path)}`);
  }
  if (!ofCounter) typeOf(path);
  return path;
}
