/**
 * The workloads of thesis 002, §6.1. A file has one instruction a line:
 *
 *     replica_id operation_name (parameter(,parameter)*)? broadcast_delay
 */
import { decodeText } from '../../crds/text.ts';
import type { Declaration, Invocation } from '../../replica/core/semantic/model.ts';
import type { Dice } from '../sim/dice.ts';

export interface Instruction {
  readonly line: number;
  /** From 0, in the order in which the file first names them. */
  readonly replica: number;
  readonly invocation: Invocation;
  readonly delayMs: number;
}

/** One instruction falls due in each such time. */
export const PACE_MS = 2;
export const THESIS_REPLICAS = 3;
const MAX_REPLICAS = 64;
/** A link that is silent for much longer would count as dead. */
const MAX_DELAY_MS = 1000;
const SHAPE = 'REPLICA OPERATION PARAMETER,... DELAY';
const LINE = /^(\S+) ([^\s(]+)(?: ?\((.*)\)| (.*?))? (\S+?)(?: ?ms)?$/;

export function parseWorkload(bytes: Uint8Array, model: readonly Declaration[]): Instruction[] {
  const replicas = new Map<string, number>();
  const instructions: Instruction[] = [];
  for (const [index, raw] of decodeText(bytes)
    .split(/\r\n?|\n/)
    .entries()) {
    const text = raw
      .replace(/(^|\s)#.*/, '')
      .replace(/\s+/g, ' ')
      .trim()
      .replace(/(\d) ms$/, '$1');
    if (text === '' || (instructions.length === 0 && /^replica_id operation_name\b/i.test(text)))
      continue;
    try {
      instructions.push({ line: index + 1, ...parseLine(text, model, replicas) });
    } catch (cause) {
      throw new Error(`line ${index + 1}: ${(cause as Error).message}`, { cause });
    }
  }
  if (instructions.length === 0) throw new Error(`holds no instruction: a line is ${SHAPE}`);
  return instructions;
}

function parseLine(
  text: string,
  model: readonly Declaration[],
  replicas: Map<string, number>,
): Omit<Instruction, 'line'> {
  const [, id = '', operation, bracketed, bare, delay = ''] =
    (text.length < 10_000 && LINE.exec(text)) || [];
  if (operation === undefined) throw new Error(`is not of the form ${SHAPE}`);
  if (!/^\d+$/.test(id)) throw new Error(`the replica ${JSON.stringify(id)} is not a whole number`);
  const declared = model.find(({ name }) => name === operation);
  if (!declared) {
    const names = model.map(({ name }) => name).join(', ');
    throw new Error(`${JSON.stringify(operation)} is not one of the operations ${names}`);
  }
  if (!/^\d+(\.\d+)?$/.test(delay) || Number(delay) > MAX_DELAY_MS) {
    throw new Error(`must end in a delay of 0 to ${MAX_DELAY_MS} ms, not ${JSON.stringify(delay)}`);
  }
  const list = (bracketed ?? bare ?? '').trim();
  const values =
    list === '' ? [] : list.split(/ ?, ?| /).map((it) => it.replace(/^(["'])(.*)\1$/, '$2'));
  if (values.length !== declared.parameters.length || values.includes('')) {
    const wanted = `${operation}(${declared.parameters.join(', ')})`;
    throw new Error(`${JSON.stringify(list)} does not fit ${wanted}; the delay comes after it`);
  }
  const key = String(Number(id));
  if (!replicas.has(key)) replicas.set(key, replicas.size);
  if (replicas.size > MAX_REPLICAS) throw new Error(`names more than ${MAX_REPLICAS} replicas`);
  const parameters = declared.parameters.map((name, at) => ({ name, value: values[at] as string }));
  return {
    replica: replicas.get(key) ?? 0,
    invocation: { operation, parameters },
    delayMs: Number(delay),
  };
}

/**
 * A random workload file with so many of each operation. A dependency is one that the same replica
 * invoked, or that another did long enough ago to have arrived: the preconditions hold.
 */
export function generateWorkload(
  model: readonly Declaration[],
  counts: readonly number[],
  [leastMs, mostMs]: readonly [number, number],
  dice: Dice,
): string {
  const left = [...counts];
  const lines: string[] = [];
  const made = new Map(model.map(({ name }) => [name, [] as { at: number; replica: number }[]]));
  const usable = (operation: string, replica: number): number | undefined => {
    const all = made.get(operation) ?? [];
    const one = all.length > 0 ? dice.pick(all) : undefined;
    const arrived = one && (one.replica === replica || (lines.length - one.at) * PACE_MS > mostMs);
    return arrived ? one.at : all.findLast((it) => it.replica === replica)?.at;
  };
  for (let total = counts.reduce((a, b) => a + b, 0); total > 0;) {
    let draw = dice.integer(0, total - 1);
    const index = left.findIndex((count) => (draw -= count) < 0);
    const { name, needs } = model[index] as Declaration;
    const replica = dice.integer(1, THESIS_REPLICAS);
    const sources = needs.map((need) => usable(need.operation, replica));
    if (sources.includes(undefined)) continue;
    const values = (needs.length > 0 ? sources : [lines.length]).map((at) => `v${at}`);
    made.get(name)?.push({ at: lines.length, replica });
    lines.push(`${replica} ${name} ${values.join()} ${dice.integer(leastMs, mostMs)}`);
    left[index] = (left[index] ?? 0) - 1;
    total--;
  }
  return lines.join('\n');
}
