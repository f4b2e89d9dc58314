/**
 * The executed invocations, indexed in the sorted object map by operation and by each parameter.
 * Algorithm 1 searches a list instead (lines 55-59). Entries are only ever added.
 */
import type { Cell } from '../crdt/cells.ts';
import type { Objects } from '../crdt/objects.ts';
import { EXECUTED_PATHS } from '../crdt/path.ts';
import type { Dot } from '../events.ts';
import type { Found, Invocation, Parameter, Query } from './model.ts';

const TIME_DIGITS = 11;

const byName = (operation: string): string => `${EXECUTED_PATHS}n${operation}\0`;
const byParameter = (operation: string, { name, value }: Parameter): string =>
  `${EXECUTED_PATHS}p${operation}\0${name}\0${JSON.stringify(value)}\0`;

export function addExecuted(
  objects: Objects,
  { origin, sequence }: Dot,
  time: number,
  { operation, parameters }: Invocation,
): void {
  const id = time.toString(36).padStart(TIME_DIGITS, '0') + origin + sequence.toString(36);
  const value = JSON.stringify(Object.fromEntries(parameters.map((it) => [it.name, it.value])));
  const entry = [{ origin, sequence, time, value }];
  objects.set(byName(operation) + id, entry);
  const pointer = [{ origin, sequence, time: 0, value: '' }];
  for (const parameter of parameters) objects.set(byParameter(operation, parameter) + id, pointer);
}

export function findExecuted(objects: Objects, query: Query): Found[] {
  const found: Found[] = [];
  let from = query.after === undefined ? '' : `${query.after}\0`;
  while (found.length < query.limit) {
    const { id, dot } = firstExecuted(objects, query, from) ?? {};
    if (id === undefined || !dot) break;
    found.push({
      id,
      dot,
      parameters: objects.cells(byName(query.operation) + id)[0]?.value ?? '',
    });
    from = `${id}\0`;
  }
  return found;
}

/**
 * The first match whose id is at least `from`. Every index is in the order of ids, so each in turn
 * skips ahead to the other's candidate: the cost follows the rarest parameter.
 */
export function firstExecuted(
  objects: Objects,
  { operation, parameters }: Invocation,
  from = '',
): Omit<Found, 'parameters'> | undefined {
  const prefixes = parameters.map((parameter) => byParameter(operation, parameter));
  if (prefixes.length === 0) prefixes.push(byName(operation));
  for (let turn = 0, agreed = 0, id = from; ; turn++) {
    const prefix = prefixes[turn % prefixes.length] as string;
    const [path, entry] = objects.atOrAfter(prefix + id) ?? [];
    if (!path?.startsWith(prefix) || !entry) return undefined;
    const candidate = path.slice(prefix.length);
    agreed = candidate === id ? agreed + 1 : 1;
    id = candidate;
    if (agreed === prefixes.length) return { id, dot: entry[0] as Cell };
  }
}

export function countExecuted(objects: Objects): number {
  return objects.count(`${EXECUTED_PATHS}n`, `${EXECUTED_PATHS}o`);
}

/** Every executed invocation, as its operation's name and its dot. */
export function* allExecuted(objects: Objects): Generator<[string, Dot]> {
  const prefix = `${EXECUTED_PATHS}n`;
  for (const [path, [dot]] of objects.entries(prefix)) {
    if (!path.startsWith(prefix)) return;
    yield [path.slice(prefix.length, path.indexOf('\0')), dot as Cell];
  }
}
