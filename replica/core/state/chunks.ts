/**
 * A state as a series of chunks: a header, receipts, entries in path order, and an end. Snapshots
 * on disk and state transfers on the wire are both this.
 */
import {
  dotField,
  dotsField,
  dotsOf,
  sequenceField,
  type VectorEntry,
} from '../causality/vector.ts';
import { MalformedError, Reader, Writer } from '../codec/bytes.ts';
import { flag, list, optional, origin, struct, text, uint } from '../codec/fields.ts';
import type { Cell } from '../crdt/cells.ts';
import type { Entry } from '../crdt/objects.ts';
import { isCounter, isInvocation, typeOf } from '../crdt/path.ts';
import type { Tally } from '../crdt/tallies.ts';
import type { Dot } from '../events.ts';
import { RECEIPT_TTL_MS, type Receipt } from './receipts.ts';
import type { Gap, Part, State } from './state.ts';

const STATE_VERSION = 1;
const CHUNK_BYTES = 64 * 1024;
const [HEADER, RECEIPTS, ENTRIES, END] = [1, 2, 3, 4];

export interface Header {
  /** Every record of the author's log before this position is part of the state. */
  readonly position: number;
  readonly time: number;
  readonly caughtUp: boolean;
  readonly vector: readonly VectorEntry[];
  readonly part: Part | undefined;
  readonly authored?: readonly Dot[] | undefined;
  readonly gap?: Gap | undefined;
}

export type Chunk =
  | { kind: 'header'; header: Header }
  | { kind: 'receipts'; receipts: Receipt[] }
  | { kind: 'entries'; entries: [string, Entry][] }
  | { kind: 'end' };

const headerField = struct({
  position: uint,
  time: uint,
  caughtUp: flag,
  vector: list(struct({ origin, sequence: sequenceField, retiredBy: optional(dotField) })),
  part: optional(struct({ buckets: list(text), marker: optional(dotField) })),
});
/** Follows the header's other fields, in the states that need it. */
const multicastField = struct({
  authored: optional(dotsField),
  gap: optional(struct({ after: dotsField, salvaged: list(text) })),
});
const receiptField = struct({ key: text, fingerprint: text, dot: dotField, lifeMs: uint });

/** Encodes lazily, so `state` must be a clone that nothing else changes. */
export function* encodeState(state: State, position: number, nowMs: number): Generator<Buffer> {
  const vector = [...state.vector.entries()];
  const header = new Writer().byte(HEADER).uint(STATE_VERSION);
  headerField.write(header, {
    position,
    time: state.time,
    caughtUp: state.caughtUp,
    vector,
    part: state.part,
  });
  const { authored, gap } = state;
  if (authored || gap)
    multicastField.write(header, { authored: authored && dotsOf(authored), gap });
  yield header.finish();

  yield* inChunks(RECEIPTS, state.receipts.all(), (writer, receipt) => {
    const lifeMs = Math.max(0, Math.ceil(receipt.expiresAtMs - nowMs));
    receiptField.write(writer, { ...receipt, lifeMs });
  });
  const indexes = new Map(vector.map((entry, index) => [entry.origin, index]));
  yield* inChunks(ENTRIES, oneByOne(state), (writer, [path, item]) => {
    writer.text(path).uint(indexes.get(item.origin) ?? vector.length);
    writer.uint(item.sequence);
    if ('value' in item) writer.uint(item.time).text(item.value);
    else writer.bigint(item.total).uint(item.start).uint(item.deletedSequence);
    if ('total' in item) writer.bigint(item.deletedTotal);
  });
  yield Buffer.of(END);
}

/** An entry's items are encoded apart, so that many large concurrent values still fit chunks. */
function* oneByOne({ objects, part }: State): Generator<[string, Cell | Tally]> {
  for (const [path, entry] of part ? objects.entriesOf(part.buckets) : objects.entries())
    for (const item of entry) yield [path, item];
}

function* inChunks<T>(
  kind: number,
  items: Iterable<T>,
  write: (writer: Writer, item: T) => void,
): Generator<Buffer> {
  let writer: Writer | undefined;
  for (const item of items) {
    writer ??= new Writer().byte(kind);
    write(writer, item);
    if (writer.length < CHUNK_BYTES) continue;
    yield writer.finish();
    writer = undefined;
  }
  if (writer) yield writer.finish();
}

export function isHeaderChunk(bytes: Buffer): boolean {
  return bytes[0] === HEADER;
}

export class ChunkDecoder {
  #vector: readonly VectorEntry[] | undefined;
  /** The last entry so far, which the next chunk may continue. */
  #open: [string, (Cell | Tally)[]] | undefined;

  decode(bytes: Buffer, nowMs: number): Chunk[] {
    const reader = new Reader(bytes);
    const kind = reader.byte();
    if ((kind === HEADER) !== (this.#vector === undefined)) {
      throw new MalformedError('a state must have one header, at its start');
    }
    if (kind === HEADER) return [{ kind: 'header', header: this.#readHeader(reader) }];
    if (kind === RECEIPTS) return [{ kind: 'receipts', receipts: readReceipts(reader, nowMs) }];
    if (kind === ENTRIES) return [{ kind: 'entries', entries: this.#readEntries(reader) }];
    if (kind !== END) throw new MalformedError('a state has an unknown chunk');
    const entries = this.#open ? [this.#open as [string, Entry]] : [];
    return [{ kind: 'entries', entries }, { kind: 'end' }];
  }

  #readHeader(reader: Reader): Header {
    const version = reader.uint();
    if (version !== STATE_VERSION) {
      throw new MalformedError(`state format ${version} needs a newer release of Causeway`);
    }
    const header = headerField.read(reader);
    this.#vector = header.vector;
    return reader.remaining > 0 ? { ...header, ...multicastField.read(reader) } : header;
  }

  #readEntries(reader: Reader): [string, Entry][] {
    const complete: [string, Entry][] = [];
    while (reader.remaining > 0) {
      const path = reader.text();
      const item = this.#readItem(reader, path);
      if (path === this.#open?.[0]) {
        this.#open[1].push(item);
        continue;
      }
      if (this.#open && path < this.#open[0]) throw new MalformedError('a state is out of order');
      if (this.#open) complete.push(this.#open as [string, Entry]);
      this.#open = [path, [item]];
    }
    return complete;
  }

  #readItem(reader: Reader, path: string): Cell | Tally {
    const author = this.#vector?.[reader.uint()];
    const sequence = reader.uint();
    if (!author || sequence > author.sequence) {
      throw new MalformedError(`a state has ${typeOf(path)} that its vector does not cover`);
    }
    const { origin } = author;
    if (!isCounter(path)) {
      if (!isInvocation(path)) typeOf(path);
      return { origin, sequence, time: reader.uint(), value: reader.text() };
    }
    return {
      origin,
      sequence,
      total: readTotal(reader, sequence),
      start: reader.uint(),
      deletedSequence: reader.uint(),
      deletedTotal: reader.bigint(),
    };
  }
}

/** No more than that many operations can add up to, so that it can grow and still be encoded. */
function readTotal(reader: Reader, operations: number): bigint {
  const [total, limit] = [reader.bigint(), BigInt(operations) << 76n];
  if (total > limit || total < -limit) throw new MalformedError('a tally is too large');
  return total;
}

function readReceipts(reader: Reader, nowMs: number): Receipt[] {
  const receipts: Receipt[] = [];
  while (reader.remaining > 0) {
    const { key, fingerprint, dot, lifeMs } = receiptField.read(reader);
    receipts.push({ key, fingerprint, dot, expiresAtMs: nowMs + Math.min(lifeMs, RECEIPT_TTL_MS) });
  }
  return receipts;
}
