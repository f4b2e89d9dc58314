/**
 * Joins a state that arrives in chunks with a local one. This replaces Algorithm 3.5 of the thesis,
 * which overwrites, and so works only for an empty replica.
 *
 * Both sides are in path order, so each chunk is joined as it comes and then dropped. The result
 * shares all that did not change with the local state, which is left as it was.
 *
 * A vector says nothing of buckets that its state does not hold. A full state leaves its own as
 * they are, and a partial one ends up with the buckets of the state that it is sent.
 */
import { VersionVector } from '../causality/vector.ts';
import { MalformedError } from '../codec/bytes.ts';
import { joinEntries, type Entry } from '../crdt/objects.ts';
import { bucketOf } from '../crdt/path.ts';
import { ChunkDecoder, type Chunk, type Header } from './chunks.ts';
import { MAX_RECEIPTS, Receipts, type Receipt } from './receipts.ts';
import type { State } from './state.ts';

const NOTHING: Entry = [];

/** Whether a path is in a bucket that a state holds. */
function holder({ part }: Pick<State, 'part'>): (path: string) => boolean {
  const buckets = part && new Set(part.buckets);
  return buckets ? (path) => buckets.has(bucketOf(path)) : () => true;
}

export class Merge {
  /** Whole only once `complete`. */
  readonly result: State;
  complete = false;
  header: Header | undefined;

  readonly #decoder = new ChunkDecoder();
  readonly #theirVector = new VersionVector();
  readonly #theirReceipts: Receipt[] = [];
  readonly #mine: Iterator<[string, Entry], undefined>;
  #nextOfMine: [string, Entry] | undefined;

  readonly #iHold: (path: string) => boolean;
  #theyHold: (path: string) => boolean = () => true;

  constructor(local: State) {
    this.#iHold = holder(local);
    this.result = local.clone();
    this.#mine = local.objects.clone().entries();
    this.#nextOfMine = this.#mine.next().value;
  }

  feed(bytes: Buffer, nowMs: number): void {
    if (this.complete) throw new MalformedError('a state goes on after its end');
    for (const chunk of this.#decoder.decode(bytes, nowMs)) this.#take(chunk);
  }

  #take(chunk: Chunk): void {
    switch (chunk.kind) {
      case 'header':
        this.header = chunk.header;
        this.#theyHold = holder(chunk.header);
        this.#theirVector.join(chunk.header.vector);
        return;
      case 'receipts':
        if (this.#theirReceipts.length > 2 * MAX_RECEIPTS) return;
        for (const receipt of chunk.receipts) this.#theirReceipts.push(receipt);
        return;
      case 'entries':
        for (const [path, theirs] of chunk.entries) this.#join(path, this.#advanceTo(path), theirs);
        return;
      case 'end':
        this.#advanceTo(undefined);
        this.#finish();
    }
  }

  /** Joins the local entries that the other side lacks, and returns the one at `path`. */
  #advanceTo(path: string | undefined): Entry {
    while (this.#nextOfMine && (path === undefined || this.#nextOfMine[0] <= path)) {
      const [myPath, mine] = this.#nextOfMine;
      this.#nextOfMine = this.#mine.next().value;
      if (myPath === path) return mine;
      this.#join(myPath, mine, NOTHING);
    }
    return NOTHING;
  }

  #join(path: string, mine: Entry, theirs: Entry): void {
    const { objects, part } = this.result;
    if (!this.#theyHold(path)) return part && objects.set(path, NOTHING);
    if (!this.#iHold(path)) return objects.set(path, theirs);
    const joined = joinEntries(
      path,
      { items: mine, seen: this.result.vector },
      { items: theirs, seen: this.#theirVector },
    );
    if (joined !== mine) objects.set(path, joined);
  }

  #finish(): void {
    const { result } = this;
    result.vector.join(this.#theirVector.entries());
    result.receipts = new Receipts([...this.#theirReceipts, ...result.receipts.all()]);
    result.time = Math.max(result.time, this.header?.time ?? 0);
    result.caughtUp ||= this.header?.caughtUp ?? false;
    result.part &&= this.header?.part;
    result.execution.reconsider();
    this.complete = true;
  }
}
