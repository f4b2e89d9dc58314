/**
 * The workloads of thesis 002, §6.1. A file has one instruction a line:
 *
 *     replica_id operation_name (parameter(,parameter)*)? broadcast_delay
 */
import { decodeText } from '../../crds/text.ts';
import type { Declaration, Invocation } from '../../replica/core/semantic/model.ts';

export interface Instruction {
  readonly line: number;
  /** From 0, in the order in which the file first names them. */
  readonly replica: number;
  readonly invocation: Invocation;
  readonly delayMs: number;
}

export const THESIS_REPLICAS = 3;
/** Each is three processes, one for each consistency model. */
const MAX_REPLICAS = 16;
/** A link that is silent for much longer would count as dead. */
const MAX_DELAY_MS = 1000;
const SHAPE = 'REPLICA OPERATION PARAMETER,... DELAY';
const LINE = /^(\S+) ([^\s(]+)(?: ?\((.*)\)| (.*?))? (\S+?)(?: ?ms)?$/;
const VALUE = /^(?:["“]([^"“”]+)["”]|['‘]([^'‘’]+)['’]|([^"'“‘ ,][^ ,]*))(?: ?, ?(?=.)| |$)/;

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
  const number = /^r?(\d+)$/i.exec(id)?.[1];
  if (!number) throw new Error(`the replica ${JSON.stringify(id)} is not a whole number`);
  const declared = model.find(({ name }) => name === operation);
  if (!declared) {
    const names = model.map(({ name }) => name).join(', ');
    throw new Error(`${JSON.stringify(operation)} is not one of the operations ${names}`);
  }
  if (!/^\d+(\.\d+)?$/.test(delay) || Number(delay) > MAX_DELAY_MS) {
    throw new Error(`must end in a delay of 0 to ${MAX_DELAY_MS} ms, not ${JSON.stringify(delay)}`);
  }
  const list = (bracketed ?? bare ?? '').trim();
  const values = valuesIn(list);
  if (values?.length !== declared.parameters.length) {
    const wanted = `${operation}(${declared.parameters.join(', ')})`;
    throw new Error(`${JSON.stringify(list)} does not fit ${wanted}; the delay comes after it`);
  }
  const key = String(Number(number));
  if (!replicas.has(key)) replicas.set(key, replicas.size);
  if (replicas.size > MAX_REPLICAS) throw new Error(`names more than ${MAX_REPLICAS} replicas`);
  const parameters = declared.parameters.map((name, at) => ({ name, value: values[at] as string }));
  return {
    replica: replicas.get(key) ?? 0,
    invocation: { operation, parameters },
    delayMs: Number(delay),
  };
}

/** Between commas or spaces. One in quotes may hold either. */
function valuesIn(list: string): string[] | undefined {
  const values: string[] = [];
  for (let rest = list; rest !== '';) {
    const [taken, double, single, bare] = VALUE.exec(rest) ?? [];
    if (taken === undefined) return undefined;
    values.push(double ?? single ?? bare ?? '');
    rest = rest.slice(taken.length);
  }
  return values;
}

export function replicasOf(workload: readonly Instruction[]): number {
  return workload.reduce((most, { replica }) => Math.max(most, replica + 1), THESIS_REPLICAS);
}

export function delayRangeOf(workload: readonly Instruction[]): [least: number, most: number] {
  const delaysMs = workload.map(({ delayMs }) => delayMs).sort((a, b) => a - b);
  return [delaysMs[0] ?? 0, delaysMs.at(-1) ?? 0];
}
