/**
 * All of a replica's CRDTs, in one sorted, copy-on-write map from path to entry. Entries are never
 * changed in place, so `clone` takes constant time, and a snapshot never holds up a request.
 */
import sortedBtree from 'sorted-btree';
import type { Dot } from '../events.ts';
import type { Address, Listing } from '../requests.ts';
import { byTime, joinCells, latest, surviving, type Cell, type Side } from './cells.ts';
import type { ObjectEffect } from './operation.ts';
import {
  addressOf,
  EXECUTED_PATHS,
  isCounter,
  memberPath,
  objectOf,
  pathAfter,
  pathOf,
  prefixesOf,
} from './path.ts';
import { increment, joinTallies, reset, settle, sumOf, type Tally } from './tallies.ts';

/** Tallies at a counter's path, and cells at any other. Never empty once stored. */
export type Entry = readonly Cell[] | readonly Tally[];

// The package is CommonJS. Node hands over its exports, and bundlers its default export.
const BTree = sortedBtree.default ?? (sortedBtree as unknown as typeof sortedBtree.default);
type Tree = InstanceType<typeof BTree<string, Entry>>;

const NOTHING: readonly never[] = [];
const comparePaths = (a: string, b: string): number => (a < b ? -1 : a === b ? 0 : 1);

export function joinEntries(path: string, mine: Side<unknown>, theirs: Side<unknown>): Entry {
  // A side that has seen an invocation without executing it has not removed it.
  if (path.startsWith(EXECUTED_PATHS))
    return (mine.items.length > 0 ? mine : theirs).items as Entry;
  return isCounter(path)
    ? joinTallies(mine as Side<Tally>, theirs as Side<Tally>)
    : joinCells(mine as Side<Cell>, theirs as Side<Cell>);
}

export class Objects {
  readonly #tree: Tree;

  constructor(tree: Tree = new BTree<string, Entry>(undefined, comparePaths)) {
    this.#tree = tree;
  }

  get size(): number {
    return this.#tree.size;
  }

  clone(): Objects {
    return new Objects(this.#tree.clone());
  }

  /** In path order. The objects must not change meanwhile: iterate over a clone. */
  entries(from?: string): IterableIterator<[string, Entry]> {
    return this.#tree.entries(from);
  }

  *entriesOf(buckets: readonly string[]): Generator<[string, Entry]> {
    for (const prefix of prefixesOf(buckets)) {
      for (const pair of this.#tree.entries(prefix)) {
        if (!pair[0].startsWith(prefix)) break;
        yield pair;
      }
    }
  }

  atOrAfter(path: string): [string, Entry] | undefined {
    return this.#tree.getPairOrNextHigher(path);
  }

  atOrBefore(path: string): [string, Entry] | undefined {
    return this.#tree.getPairOrNextLower(path);
  }

  /** The number of paths from `from` on that sort before `before`. */
  count(from: string, before: string): number {
    return this.#tree.forRange(from, before, false);
  }

  cells(path: string): readonly Cell[] {
    return (this.#tree.get(path) ?? NOTHING) as readonly Cell[];
  }

  tallies(path: string): readonly Tally[] {
    return (this.#tree.get(path) ?? NOTHING) as readonly Tally[];
  }

  members(object: string): [string, readonly Cell[]][] {
    const range = this.#tree.getRange(memberPath(object, ''), pathAfter(object), false, Infinity);
    return range as [string, readonly Cell[]][];
  }

  set(path: string, entry: Entry): void {
    if (entry.length > 0) this.#tree.set(path, entry);
    else this.#tree.delete(path);
  }

  apply(effect: ObjectEffect, { origin, sequence }: Dot, time: number): void {
    const { path } = effect;
    switch (effect.kind) {
      case 'put': {
        const cell: Cell = { origin, sequence, time, value: effect.value };
        const rivals = surviving(this.cells(path), origin, effect.observed);
        return this.set(path, rivals.length === 0 ? [cell] : rivals.concat(cell));
      }
      case 'remove':
        return this.set(path, surviving(this.cells(path), origin, effect.observed));
      case 'clear':
        for (const [member, cells] of this.members(path)) {
          this.set(member, surviving(cells, origin, effect.observed));
        }
        return;
      case 'increment':
        return this.set(path, increment(this.tallies(path), { origin, sequence }, effect.amount));
      case 'reset':
        return this.set(path, reset(this.tallies(path), origin, effect.observed));
      case 'settle':
        return this.set(path, settle(this.tallies(path), { origin, sequence: effect.sequence }));
    }
  }

  /** The object's value as JSON text, the same on all replicas that hold the same operations. */
  read(address: Address): string | undefined {
    const path = pathOf(address);
    if (address.type === 'counters') return sumOf(this.tallies(path))?.toString();
    if (address.type === 'sets' || address.type === 'maps') {
      const members = this.members(path);
      if (members.length === 0) return undefined;
      const nameOf = (member: string): string => member.slice(path.length + 1);
      if (address.type === 'sets') return `[${members.map(([member]) => nameOf(member)).join()}]`;
      const fields = members.map(
        ([m, cells]) => `${JSON.stringify(nameOf(m))}:${latest(cells).value}`,
      );
      return `{${fields.join()}}`;
    }
    const cells = this.cells(path);
    if (cells.length === 0) return undefined;
    if (address.type === 'registers') return latest(cells).value;
    return `[${[...new Set(cells.toSorted(byTime).map((cell) => cell.value))].join()}]`;
  }

  list({ bucket, type, prefix, after, limit }: Listing): string[] {
    const start = pathOf({ bucket, type, key: prefix });
    let from = after === undefined ? start : pathAfter(pathOf({ bucket, type, key: after }));
    if (from < start) from = start;
    const keys: string[] = [];
    while (keys.length < limit) {
      const [path] = this.#tree.getPairOrNextHigher(from) ?? [];
      if (!path?.startsWith(start)) break;
      const deleted = type === 'counters' && sumOf(this.tallies(path)) === undefined;
      if (!deleted) keys.push(addressOf(path).key);
      from = pathAfter(objectOf(path));
    }
    return keys;
  }
}
