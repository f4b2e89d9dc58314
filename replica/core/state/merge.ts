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
import type { Side } from '../crdt/cells.ts';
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

/** What one of the states in a series had seen, of the paths that it held. */
interface Context {
  readonly holds: (path: string) => boolean;
  readonly vector: VersionVector;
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

  readonly #contexts: readonly Context[];

  constructor(local: State, contexts?: readonly Context[]) {
    this.#iHold = holder(local);
    this.result = local.clone();
    this.#contexts = contexts ?? [{ holds: this.#iHold, vector: this.result.vector }];
    this.#mine = local.objects.clone().entries();
    this.#nextOfMine = this.#mine.next().value;
  }

  feed(bytes: Buffer, nowMs: number): void {
    if (this.complete) throw new MalformedError('a state goes on after its end');
    for (const chunk of this.#decoder.decode(bytes, nowMs)) this.#take(chunk);
  }

  /**
   * Goes on with one more state. Partial states that are ahead of the local one make a whole only
   * together, so until the last, each bucket is judged by the vectors of those that held it.
   */
  next(): Merge {
    const theirs = { holds: this.#theyHold, vector: this.#theirVector };
    return new Merge(this.result, [...this.#contexts, theirs]);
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
      { items: mine, seen: this.#seenAt(path) },
      { items: theirs, seen: this.#theirVector },
    );
    if (joined !== mine) objects.set(path, joined);
  }

  #seenAt(path: string): Side<unknown>['seen'] {
    if (this.#contexts.length === 1) return this.result.vector;
    const contexts = this.#contexts.filter(({ holds }) => holds(path));
    return { covers: (dot) => contexts.some(({ vector }) => vector.covers(dot)) };
  }

  #finish(): void {
    const { result } = this;
    result.vector = new VersionVector()
      .join(result.vector.entries())
      .join(this.#theirVector.entries());
    result.receipts = new Receipts([...this.#theirReceipts, ...result.receipts.all()]);
    result.time = Math.max(result.time, this.header?.time ?? 0);
    result.caughtUp ||= this.header?.caughtUp ?? false;
    result.part &&= this.header?.part;
    result.execution.reconsider();
    this.complete = true;
  }
}
