/** One entry of a stream on its way along a path, with the metadata of §6.1 and §6.2. */
import { dotField } from '../causality/vector.ts';
import { MalformedError } from '../codec/bytes.ts';
import { list, origin, rest, struct, uint, type Field } from '../codec/fields.ts';
import { decodeOperation, MAX_OPERATION_BYTES, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';

/** What a sender says of one of its paths, as of one entry. */
export interface Counter {
  readonly path: number;
  /** The path has carried nothing since this many positions before the entry. */
  readonly gap: number;
  /** Whether it carries this entry's operation. */
  readonly carries: boolean;
}

/** Where an entry stood in the stream of a replica that it passed through. */
export interface Hop {
  readonly stream: string;
  readonly position: number;
  readonly counters: readonly Counter[];
}

export interface Frame {
  /** In the sender's stream. */
  readonly position: number;
  /** How many positions back the frame before it on this path was. */
  readonly gap: number;
  /** Those of the sender's other paths. */
  readonly counters: readonly Counter[];
  /** The hops before the sender, the last first. */
  readonly trail: readonly Hop[];
  readonly dot: Dot;
  /** The effects that concern the receiver, if any do. */
  readonly operation: Operation | undefined;
  /** Whether those are all of its effects. */
  readonly whole: boolean;
  /** Each of the dot's direct dependencies has come before it on this path, or is settled. */
  readonly complete: boolean;
  /** The sender cannot vouch that the receiver has been sent the dot's past. */
  readonly barrier: boolean;
  readonly marker: boolean;
}

const [OPERATION, WHOLE, BARRIER, MARKER, COMPLETE] = [1, 2, 4, 8, 16];

const countersField = list<Counter>({
  write: (writer, { path, gap, carries }) => writer.uint(2 * path + Number(carries)).uint(gap),
  read(reader) {
    const path = reader.uint();
    return { path: Math.floor(path / 2), carries: path % 2 === 1, gap: reader.uint() };
  },
});
const headField = struct({
  position: uint,
  gap: uint,
  counters: countersField,
  trail: list(struct({ stream: origin, position: uint, counters: countersField })),
});

export const frameField: Field<Frame> = {
  write(writer, frame) {
    const { dot, operation, whole, barrier, marker, complete } = frame;
    headField.write(writer, frame);
    const kind = OPERATION * +!!operation + BARRIER * +barrier + MARKER * +marker;
    writer.byte(kind + WHOLE * +whole + COMPLETE * +complete);
    if (operation) writer.raw(operation.bytes);
    else dotField.write(writer, dot);
  },
  read(reader) {
    const { position, gap, counters, trail } = headField.read(reader);
    const flags = reader.byte();
    if (reader.remaining > MAX_OPERATION_BYTES)
      throw new MalformedError('an operation is too large');
    const operation = flags & OPERATION ? decodeOperation(rest.read(reader), false) : undefined;
    return {
      position,
      gap,
      counters,
      trail,
      operation,
      dot: operation ?? dotField.read(reader),
      whole: operation !== undefined && (flags & WHOLE) !== 0,
      complete: (flags & COMPLETE) !== 0,
      barrier: (flags & BARRIER) !== 0,
      marker: (flags & MARKER) !== 0,
    };
  },
};

/** What a frame or an entry costs in memory: the operation as bytes and decoded, and the rest. */
export function costOf({ operation }: Pick<Frame, 'operation'>): number {
  return 2 * (operation?.bytes.length ?? 0) + 600;
}
