/** Between the store's steps and their JSON form, which routes, batches and watches share. */
import { OBJECT_TYPES } from '../core/requests.ts';
import type { Address, ObjectType, Read, Write } from '../core/requests.ts';
import {
  asArray,
  asBucket,
  asInteger,
  asName,
  asObject,
  asOneOf,
  asText,
  refuseUnknown,
} from './fields.ts';
import { elementText, valueText, type Json, type JsonObject } from './json.ts';
import { LIMITS } from './limits.ts';
import { fieldIn, invalid, pastLimit } from './problem.ts';

export const WRITE_FIELDS: Record<ObjectType, readonly string[]> = {
  registers: ['value'],
  'multi-registers': ['value'],
  counters: ['increment'],
  sets: ['add', 'remove'],
  maps: ['set', 'remove'],
};

export const WRITE_METHODS: Record<ObjectType, 'PUT' | 'POST'> = {
  registers: 'PUT',
  'multi-registers': 'PUT',
  counters: 'POST',
  sets: 'POST',
  maps: 'POST',
};

const STEP_FIELDS = ['action', 'bucket', 'type', 'key'];
const STEP_ACTIONS = ['read', 'write', 'delete'] as const;

export function parseWrite(address: Address, body: Json | undefined): Write {
  const fields = asObject(body, 'body');
  refuseUnknown(fields, '', WRITE_FIELDS[address.type]);
  return writeOf(address, fields, '');
}

export function parseBatch(body: Json | undefined): (Read | Write)[] {
  const fields = asObject(body, 'body');
  refuseUnknown(fields, '', ['steps']);
  const steps = asArray(fields.steps, 'steps', LIMITS.batchSteps);
  return steps.map((step, index) => parseStep(step, `steps[${index}]`));
}

function parseStep(step: Json, path: string): Read | Write {
  const fields = asObject(step, path);
  const action = asOneOf(fields.action, `${path}.action`, STEP_ACTIONS);
  const type = asOneOf(fields.type, `${path}.type`, OBJECT_TYPES);
  refuseUnknown(fields, path, STEP_FIELDS.concat(action === 'write' ? WRITE_FIELDS[type] : []));
  const bucket = asBucket(fields.bucket, `${path}.bucket`);
  const key = asName(fields.key, `${path}.key`);
  if (action === 'write') return writeOf({ bucket, type, key }, fields, `${path}.`);
  return { action, bucket, type, key };
}

/** `at` goes before each field's name in a refusal. */
function writeOf({ bucket, type, key }: Address, fields: JsonObject, at: string): Write {
  if (WRITE_FIELDS[type].every((name) => fields[name] === undefined)) {
    throw invalid(
      at + WRITE_FIELDS[type][0],
      `is missing: give ${WRITE_FIELDS[type].join(' or ')}`,
    );
  }
  switch (type) {
    case 'registers':
    case 'multi-registers': {
      const value = valueText(fields.value ?? null, `${at}value`);
      return { action: 'assign', bucket, type, key, value };
    }
    case 'counters': {
      const amount = asInteger(fields.increment, `${at}increment`);
      return { action: 'increment', bucket, type, key, amount };
    }
    case 'sets': {
      const add = listOf(fields.add, `${at}add`, elementText);
      const remove = listOf(fields.remove, `${at}remove`, elementText);
      return { action: 'edit-set', bucket, type, key, add, remove };
    }
    case 'maps': {
      const set = fields.set === undefined ? [] : entriesOf(fields.set, `${at}set`);
      const remove = listOf(fields.remove, `${at}remove`, asText);
      return { action: 'edit-map', bucket, type, key, set, remove };
    }
  }
}

function listOf(
  list: Json | undefined,
  field: string,
  textOf: (item: Json, field: string) => string,
): string[] {
  if (list === undefined) return [];
  const items = asArray(list, field, LIMITS.elements);
  return [...new Set(items.map((item, index) => textOf(item, `${field}[${index}]`)))];
}

function entriesOf(object: Json, field: string): [string, string][] {
  const entries = Object.entries(asObject(object, field));
  if (entries.length > LIMITS.elements) {
    throw pastLimit(field, entries.length, LIMITS.elements, 'fields');
  }
  return entries.map(([name, value]) => {
    const member = fieldIn(field, name);
    return [asText(name, member), valueText(value, member)];
  });
}

/** A write as the batch step that makes it. Values are spliced in, never parsed again. */
export function writeText(write: Write): string {
  const { bucket, type, key } = write;
  if (write.action === 'delete') return JSON.stringify({ action: 'delete', bucket, type, key });
  const head = JSON.stringify({ action: 'write', bucket, type, key }).slice(0, -1);
  switch (write.action) {
    case 'assign':
      return `${head},"value":${write.value}}`;
    case 'increment':
      return `${head},"increment":${write.amount}}`;
    case 'edit-set':
      return `${head},"add":[${write.add.join(',')}],"remove":[${write.remove.join(',')}]}`;
    case 'edit-map': {
      const members = write.set.map(([name, value]) => `${JSON.stringify(name)}:${value}`);
      return `${head},"set":{${members.join(',')}},"remove":${JSON.stringify(write.remove)}}`;
    }
  }
}
