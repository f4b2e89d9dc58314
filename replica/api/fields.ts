/** Checks on single fields of a body, a path or a query. Each refusal names its field. */
import { isObject, type Json, type JsonObject } from './json.ts';
import { LIMITS } from './limits.ts';
import { excerpt, fieldIn, invalid, pastLimit, Problem } from './problem.ts';

function wrong(value: Json | undefined, field: string, wanted: string): Problem {
  if (value === undefined) return invalid(field, `is missing: it must be ${wanted}`);
  return invalid(field, `must be ${wanted}, not ${excerpt(JSON.stringify(value))}`);
}

export function asObject(value: Json | undefined, field: string): JsonObject {
  if (isObject(value)) return value;
  throw wrong(value, field, 'a JSON object');
}

export function refuseUnknown(object: JsonObject, parent: string, known: readonly string[]): void {
  for (const name of Object.keys(object)) {
    if (known.includes(name)) continue;
    const hint = known.length > 0 ? `the fields are ${known.join(', ')}` : 'no fields belong here';
    throw invalid(fieldIn(parent, name), `is unknown: ${hint}`);
  }
}

export function asArray(value: Json | undefined, field: string, limit: number): Json[] {
  if (!Array.isArray(value)) throw wrong(value, field, 'an array');
  if (value.length > limit) throw pastLimit(field, value.length, limit, 'items');
  return value;
}

export function asInteger(value: Json | undefined, field: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value)) return value;
  throw wrong(value, field, `an integer within ±${Number.MAX_SAFE_INTEGER}`);
}

export function asOneOf<Choice extends string>(
  value: Json | undefined,
  field: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (choice === undefined) throw wrong(value, field, `one of ${choices.join(', ')}`);
  return choice;
}

/** Text that is stored as UTF-8, where a lone surrogate would turn into another character. */
export function asText(
  value: Json | undefined,
  field: string,
  limitBytes: number = LIMITS.keyBytes,
): string {
  if (typeof value !== 'string') throw wrong(value, field, 'a string');
  const sizeBytes = Buffer.byteLength(value);
  if (sizeBytes > limitBytes) throw pastLimit(field, sizeBytes, limitBytes, 'bytes');
  if (sizeBytes !== value.length && /\p{Surrogate}/u.test(value)) {
    throw invalid(field, 'holds a lone surrogate, which is not Unicode text');
  }
  return value;
}

export function asName(value: Json | undefined, field: string, limitBytes?: number): string {
  if (value === '') throw invalid(field, 'must not be empty');
  return asText(value, field, limitBytes);
}

export function asBucket(value: Json | undefined, field: string): string {
  if (value === '.' || value === '..') {
    throw invalid(field, `must not be "${value}", which clients remove from URLs`);
  }
  return asName(value, field, LIMITS.bucketBytes);
}

/** Strict, since a misspelt or garbled filter would otherwise select the wrong keys. */
export function parseQuery(query: string, known: readonly string[]): Record<string, string> {
  const parameters: Record<string, string> = {};
  if (query === '') return parameters;
  for (const pair of query.split('&')) {
    if (pair === '') continue;
    const [encodedName = '', ...rest] = pair.split('=');
    const name = decodeParameter(encodedName, 'query');
    if (!known.includes(name)) {
      const hint = known.length > 0 ? `use ${known.join(', ')}` : 'write "?" in a key as %3F';
      throw invalid(excerpt(name), `is not a query parameter of this route: ${hint}`);
    }
    if (Object.hasOwn(parameters, name)) throw invalid(name, 'appears twice');
    parameters[name] = decodeParameter(rest.join('='), name);
  }
  return parameters;
}

function decodeParameter(encoded: string, field: string): string {
  try {
    return decodeURIComponent(encoded.replaceAll('+', ' '));
  } catch {
    throw badEscape(field);
  }
}

export function badEscape(field: string): Problem {
  const detail = `${field} is not percent-encoded UTF-8: write "%" itself as %25`;
  return new Problem('bad-url', detail, { field });
}
