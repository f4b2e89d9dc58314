/** JSON in which nothing changes silently: no rounded number, and no member that hides another. */
import { decodeText } from '../../crds/text.ts';
import { LIMITS } from './limits.ts';
import { excerpt, fieldIn, invalid, pastLimit, Problem } from './problem.ts';

export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [name: string]: Json;
}

export function isObject(value: Json | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Gives `undefined` for a blank body. `__proto__` becomes an own member like any other. */
export function parseBody(bytes: Uint8Array): Json | undefined {
  let text: string;
  let body: Json;
  try {
    text = decodeText(bytes);
    if (text.trim() === '') return undefined;
    body = JSON.parse(text) as Json;
  } catch (error) {
    const detail = `the body is not JSON: ${(error as Error).message}`;
    throw new Problem('bad-json', detail, { field: 'body' });
  }
  checkSource(text);
  return body;
}

/** A value as the store keeps it. */
export function valueText(value: Json, field: string): string {
  checkNesting(value, field);
  return checkSize(JSON.stringify(value), field);
}

/** A set element, which has the same text however its members were ordered or its numbers spelt. */
export function elementText(value: Json, field: string): string {
  checkNesting(value, field);
  return checkSize(canonical(value), field);
}

/** RFC 8785. Stored elements are compared by this text, so it can never change. */
function canonical(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value)
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .map(([name, member]) => `${JSON.stringify(name)}:${canonical(member)}`);
  return `{${members.join(',')}}`;
}

function checkSize(text: string, field: string): string {
  const sizeBytes = Buffer.byteLength(text);
  const limit = LIMITS.valueBytes;
  if (sizeBytes <= limit) return text;
  const detail = `${field} has ${sizeBytes} bytes of JSON, and the limit is ${limit}`;
  throw new Problem('too-large', detail, { field, limit });
}

function checkNesting(value: Json, field: string): void {
  const depth = depthOf(value);
  if (depth > LIMITS.nesting) throw pastLimit(field, depth, LIMITS.nesting, 'levels of nesting');
}

/** `checkSource` has already bounded the recursion. */
function depthOf(value: Json): number {
  if (typeof value !== 'object' || value === null) return 0;
  let deepest = 0;
  for (const member of Object.values(value)) deepest = Math.max(deepest, depthOf(member));
  return deepest + 1;
}

/** An array or object that the scan is inside, and the place reached in it. */
type Level = { names: undefined; at: number } | { names: Set<string>; at: string };

/** The body, `steps`, a step and its `add` or `set` lie around the deepest value. */
const ENVELOPE_LEVELS = 4;
const NUMBER = /[-+.\deE]+/y;

/** Finds in valid JSON what `JSON.parse` hides. Node 20's reviver cannot see the source text. */
function checkSource(text: string): void {
  const levels: Level[] = [];
  let stringStart = 0;
  let stringEnd = 0;
  for (let index = 0; index < text.length; index++) {
    const char = text.charAt(index);
    if (char === '"') {
      stringStart = index;
      stringEnd = index = closingQuote(text, index);
    } else if (char === ':') {
      enterMember(levels, text.slice(stringStart, stringEnd + 1));
    } else if (char === ',') {
      const level = levels.at(-1);
      if (level && !level.names) level.at++;
    } else if (char === '{' || char === '[') {
      levels.push(char === '{' ? { names: new Set(), at: '' } : { names: undefined, at: 0 });
      if (levels.length > LIMITS.nesting + ENVELOPE_LEVELS) throw tooDeep(levels);
    } else if (char === '}' || char === ']') {
      levels.pop();
    } else if (char === '-' || (char >= '0' && char <= '9')) {
      NUMBER.lastIndex = index;
      NUMBER.test(text);
      checkNumber(text.slice(index, NUMBER.lastIndex), levels);
      index = NUMBER.lastIndex - 1;
    }
  }
}

function closingQuote(text: string, opening: number): number {
  for (let quote = text.indexOf('"', opening + 1); ; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote;
  }
}

function enterMember(levels: Level[], quoted: string): void {
  const level = levels.at(-1);
  if (!level?.names) return;
  level.at = quoted.includes('\\') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1);
  if (level.names.has(level.at)) throw invalid(pathOf(levels), 'appears twice');
  level.names.add(level.at);
}

function tooDeep(levels: Level[]): Problem {
  const field = pathOf(levels.slice(0, levels[0]?.at === 'steps' ? 3 : 1));
  const detail = `${field} is too deep, and the limit is ${LIMITS.nesting} levels of nesting`;
  return new Problem('limit-exceeded', detail, { field, limit: LIMITS.nesting });
}

/** A number is exact if it reads back as the same decimal: 0.1 does, though no double equals it. */
function checkNumber(literal: string, levels: Level[]): void {
  // A double keeps any fifteen digits.
  if (literal.length <= 15 && !/e/i.test(literal)) return;
  const kept = Number(literal);
  if (Number.isFinite(kept) && decimalOf(String(kept)) === decimalOf(literal)) return;
  const field = pathOf(levels);
  const detail = `${field} is ${excerpt(literal)}, which would become ${kept}: send it as a string`;
  throw new Problem('inexact-number', detail, { field });
}

/** One spelling for each magnitude: the significant digits, and the place of the first. */
function decimalOf(literal: string): string {
  const [mantissa = '', exponent = '0'] = literal.replace('-', '').split(/e/i);
  const [whole = '', fraction = ''] = mantissa.split('.');
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first < 0) return '0';
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return `${digits.slice(first, end)}e${whole.length - first + Number(exponent)}`;
}

function pathOf(levels: Level[]): string {
  const path = levels.reduce(
    (parent, level) => (level.names ? fieldIn(parent, level.at) : `${parent}[${level.at}]`),
    '',
  );
  return path === '' ? 'body' : path;
}
