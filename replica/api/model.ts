/** Reads a declaration of operations, with the verdicts that a manifest would get. */
import { MODEL_RULES, OPERATION_LIMITS as LIMITS } from '../../crds/operation-rules.ts';
import { OPERATION_NAME, OPERATION_NAME_RULE, type Operation } from '../../crds/operation-rules.ts';
import type { Declaration, Need } from '../core/semantic/model.ts';
import { asArray, asName, asObject, refuseUnknown } from './fields.ts';
import type { Json } from './json.ts';
import { fieldIn, invalid } from './problem.ts';

/** Equal models come out as equal JSON, so that declaring one again changes nothing. */
export function asModel(body: Json | undefined): Declaration[] {
  const fields = asObject(body, 'body');
  refuseUnknown(fields, '', ['operations']);
  const operations = listOf(fields.operations, 'operations', LIMITS.operations, asOperation);
  const broken = MODEL_RULES.find((rule) => !rule.holds({ operations }));
  if (broken) throw invalid('operations', `${broken.message} (${broken.detail?.({ operations })})`);
  return operations.map(({ name, parameters, needs }) => ({ name, parameters, needs }));
}

function listOf<T>(
  value: Json | undefined,
  field: string,
  limit: number,
  read: (item: Json, field: string) => T,
): T[] {
  return asArray(value, field, limit).map((item, index) => read(item, `${field}[${index}]`));
}

function asOperation(value: Json, at: string): Operation {
  const fields = asObject(value, at);
  refuseUnknown(fields, at, ['name', 'parameters', 'needs', 'conflicts']);
  return {
    name: asIdentifier(fields.name, `${at}.name`),
    parameters: listOf(
      fields.parameters ?? [],
      `${at}.parameters`,
      LIMITS.parameters,
      asIdentifier,
    ),
    needs: listOf(fields.needs ?? [], `${at}.needs`, LIMITS.needs, asNeed),
    conflicts: listOf(fields.conflicts ?? [], `${at}.conflicts`, LIMITS.operations, asIdentifier),
  };
}

function asNeed(value: Json, at: string): Need {
  const fields = asObject(value, at);
  refuseUnknown(fields, at, ['operation', 'match']);
  const operation = asIdentifier(fields.operation, `${at}.operation`);
  if (fields.match === undefined) return { operation };
  const match = Object.entries(asObject(fields.match, `${at}.match`))
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .map(([theirs, own]) => {
      const field = fieldIn(`${at}.match`, theirs);
      return [asIdentifier(theirs, field), asIdentifier(own, field)] as const;
    });
  return { operation, match: Object.fromEntries(match) };
}

function asIdentifier(value: Json | undefined, field: string): string {
  const name = asName(value, field, LIMITS.nameLength);
  if (OPERATION_NAME.test(name)) return name;
  throw invalid(field, OPERATION_NAME_RULE);
}
