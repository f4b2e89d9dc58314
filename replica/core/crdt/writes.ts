/** Turns a client's write into effects that commute with concurrent ones, and back again. */
import type { Dot } from '../events.ts';
import type { Address, Write } from '../requests.ts';
import type { Cell } from './cells.ts';
import type { Objects } from './objects.ts';
import type { Effect, ObjectEffect } from './operation.ts';
import { addressOf, memberOf, memberPath, objectOf, pathOf } from './path.ts';
import { isSpent } from './tallies.ts';

/**
 * The effects of a write by `author`, who sees `objects`. They name none of the author's own dots,
 * so they are right even while the author's earlier writes still wait for the disk.
 */
export function prepare(write: Write, objects: Objects, author: string): ObjectEffect[] {
  const path = pathOf(write);
  const seenAt = (at: string): Dot[] => objects.cells(at).filter((cell) => cell.origin !== author);
  const put = (at: string, value: string): ObjectEffect => {
    return { kind: 'put', path: at, observed: seenAt(at), value };
  };
  const remove = (at: string): ObjectEffect => ({ kind: 'remove', path: at, observed: seenAt(at) });

  switch (write.action) {
    case 'assign':
      return [put(path, write.value)];
    case 'increment':
      return [{ kind: 'increment', path, amount: BigInt(write.amount) }];
    case 'edit-set':
    case 'edit-map': {
      const puts = write.action === 'edit-map' ? write.set : write.add.map((m) => [m, ''] as const);
      return [
        ...write.remove.map((member) => remove(memberPath(path, member))),
        ...puts.map(([member, value]) => put(memberPath(path, member), value)),
      ];
    }
    case 'delete':
      if (write.type === 'counters') {
        const observed = objects.tallies(path).filter((t) => t.origin !== author && !isSpent(t));
        return [{ kind: 'reset', path, observed }];
      }
      if (write.type === 'sets' || write.type === 'maps') {
        const cells = objects.members(path).flatMap(([, entry]) => entry);
        return [{ kind: 'clear', path, observed: lastOfEach(cells, author) }];
      }
      return [remove(path)];
  }
}

function lastOfEach(cells: readonly Cell[], except: string): Dot[] {
  const last = new Map<string, Dot>();
  for (const cell of cells) {
    if (cell.sequence > (last.get(cell.origin)?.sequence ?? 0)) last.set(cell.origin, cell);
  }
  last.delete(except);
  return [...last.values()];
}

/** The writes that an operation stands for. Housekeeping effects stand for none. */
export function describe(effects: readonly Effect[]): Write[] {
  const writes: Write[] = [];
  let previousObject = '';
  for (const effect of effects) {
    if (!('path' in effect) || effect.kind === 'settle') continue;
    const write = describeEffect(effect, addressOf(effect.path));
    const last = objectOf(effect.path) === previousObject ? writes.at(-1) : undefined;
    if (!last || !extend(last, write)) writes.push(write);
    previousObject = objectOf(effect.path);
  }
  return writes;
}

function describeEffect(effect: ObjectEffect, { bucket, type, key }: Address): Write {
  if (effect.kind === 'increment') {
    return { bucket, type: 'counters', key, action: 'increment', amount: Number(effect.amount) };
  }
  const member = memberOf(effect.path);
  if (effect.kind === 'put' && type !== 'counters') {
    const { value } = effect;
    if (type === 'sets')
      return { bucket, type, key, action: 'edit-set', add: [member], remove: [] };
    if (type !== 'maps') return { bucket, type, key, action: 'assign', value };
    return { bucket, type, key, action: 'edit-map', set: [[member, value]], remove: [] };
  }
  if (effect.kind === 'remove') {
    const remove = [member];
    if (type === 'sets') return { bucket, type, key, action: 'edit-set', add: [], remove };
    if (type === 'maps') return { bucket, type, key, action: 'edit-map', set: [], remove };
  }
  return { bucket, type, key, action: 'delete' };
}

/** Folds one member's edit into the edit before it, if removals still come first. */
function extend(edit: Write, next: Write): boolean {
  if (edit.action === 'edit-set' && next.action === 'edit-set') {
    if (edit.add.length > 0 && next.remove.length > 0) return false;
    edit.add.push(...next.add);
  } else if (edit.action === 'edit-map' && next.action === 'edit-map') {
    if (edit.set.length > 0 && next.remove.length > 0) return false;
    edit.set.push(...next.set);
  } else return false;
  edit.remove.push(...next.remove);
  return true;
}
