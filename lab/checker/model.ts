/**
 * What each data type means, in the plainest terms: keep every write for ever, and count those that
 * no later write has undone. It has no dots, tallies or merges to get wrong.
 */
import type { Address, Write } from '../../replica/core/requests.ts';

export interface ModelWrite {
  readonly write: Write;
  /** Unknown for a write that no replica has shown yet. */
  readonly writtenAtMs: number | undefined;
}

type Precedes<T> = (earlier: T, later: T) => boolean;

/** What is wrong with `text` as the value after `writes`, if anything is. */
export function misreading<T extends ModelWrite>(
  address: Address,
  writes: readonly T[],
  precedes: Precedes<T>,
  text: string | undefined,
): string | undefined {
  const allowed = allowedValues(address, writes, precedes);
  const actual = text === undefined ? undefined : membersOf(address, text);
  const fits =
    (actual?.size ?? 0) === allowed.size &&
    actual?.size !== 0 &&
    [...allowed].every(([member, values]) => values.includes(actual?.get(member) ?? '?'));
  if (fits) return undefined;
  return `read ${text ?? 'nothing'}, but the writes allow ${JSON.stringify([...allowed])}`;
}

/** Every value, seen as members that each have a text. Registers and counters have one member. */
function membersOf({ type }: Address, text: string): Map<string, string> {
  if (type === 'counters' || type === 'registers') return new Map([['', text]]);
  const value = JSON.parse(text) as unknown[] | Record<string, unknown>;
  if (!Array.isArray(value)) {
    return new Map(Object.entries(value).map(([field, held]) => [field, JSON.stringify(held)]));
  }
  const members = new Map(value.map((element) => [JSON.stringify(element), '']));
  return members.size === value.length ? members : new Map();
}

function allowedValues<T extends ModelWrite>(
  { type }: Address,
  writes: readonly T[],
  precedes: Precedes<T>,
): Map<string, string[]> {
  const standing = writes.flatMap((entry) =>
    putsOf(entry.write)
      .filter(
        ([member]) =>
          !writes.some((other) => undoes(other.write, member) && precedes(entry, other)),
      )
      .map(([member, value]) => ({ member, value, atMs: entry.writtenAtMs })),
  );
  if (standing.length === 0) return new Map();
  if (type === 'counters') {
    return new Map([['', [String(standing.reduce((sum, put) => sum + BigInt(put.value), 0n))]]]);
  }
  if (type === 'multi-registers') return new Map(standing.map(({ value }) => [value, ['']]));
  const allowed = new Map<string, string[]>();
  for (const { member, value, atMs } of standing) {
    // The last writer wins. Within one millisecond any may, as long as all replicas agree.
    const beaten = standing.some((r) => r.member === member && (r.atMs ?? 0) > (atMs ?? Infinity));
    if (!beaten) allowed.set(member, [...(allowed.get(member) ?? []), value]);
  }
  return allowed;
}

/** An edit that names no member. */
export function isIdle(write: Write): boolean {
  return 'remove' in write && write.remove.length === 0 && putsOf(write).length === 0;
}

function putsOf(write: Write): [member: string, value: string][] {
  switch (write.action) {
    case 'assign':
      return [['', write.value]];
    case 'increment':
      return [['', String(write.amount)]];
    case 'edit-set':
      return write.add.map((element) => [element, '']);
    case 'edit-map':
      return [...new Map(write.set)];
    case 'delete':
      return [];
  }
}

function undoes(write: Write, member: string): boolean {
  if (write.action === 'increment') return false;
  if (write.action === 'assign' || write.action === 'delete') return true;
  return write.remove.includes(member) || putsOf(write).some(([put]) => put === member);
}
