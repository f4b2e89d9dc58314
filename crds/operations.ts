/** `spec.operations`: the model of a group whose protocol is semantic. */
import { z } from 'zod';
import type { Rule } from './fields.ts';
import { MODEL_RULES, OPERATION_LIMITS as LIMITS } from './operation-rules.ts';
import { OPERATION_NAME, OPERATION_NAME_RULE, type Operation } from './operation-rules.ts';

/** Every replica links to every other. */
export const MAX_SEMANTIC_REPLICAS = 64;

const name = z.string().max(LIMITS.nameLength).regex(OPERATION_NAME, OPERATION_NAME_RULE);

const need = z.strictObject({
  operation: name.describe('An operation that is listed earlier.'),
  match: z
    .record(z.string(), name)
    .meta({ maxProperties: LIMITS.parameters })
    .optional()
    .describe(
      'Parameters of the needed operation, each with the parameter of this one that it must ' +
        'equal. If absent, the dependency is by name: on every invocation so far, and at least one.',
    ),
});

export const operationsSchema = z
  .array(
    z.strictObject({
      name: name.describe('As clients invoke it.'),
      parameters: z.array(name).max(LIMITS.parameters).default([]).describe('Their names.'),
      needs: z
        .array(need)
        .max(LIMITS.needs)
        .default([])
        .describe('What every replica must have executed first.'),
      conflicts: z
        .array(name)
        .max(LIMITS.operations)
        .optional()
        .describe('Operations that must not run concurrently with this one. Any is refused.'),
    }),
  )
  .max(LIMITS.operations);

interface Spec {
  replicas: number;
  protocol: string;
  operations?: readonly Operation[] | undefined;
  workload?: object | undefined;
}

export const OPERATION_SPEC_RULES: Rule<Spec>[] = [
  {
    field: 'operations',
    message: 'needs the protocol semantic',
    cel: "self.protocol == 'semantic' || !has(self.operations)",
    holds: ({ protocol, operations }) => protocol === 'semantic' || !operations,
  },
  {
    field: 'workload',
    message: 'writes registers, which the protocol semantic does not serve',
    cel: "self.protocol != 'semantic' || !has(self.workload)",
    holds: ({ protocol, workload }) => protocol !== 'semantic' || !workload,
  },
  {
    field: 'replicas',
    message: `must be at most ${MAX_SEMANTIC_REPLICAS} under semantic, where all link to all`,
    cel: `self.protocol != 'semantic' || self.replicas <= ${MAX_SEMANTIC_REPLICAS}`,
    holds: ({ protocol, replicas }) => protocol !== 'semantic' || replicas <= MAX_SEMANTIC_REPLICAS,
  },
  ...MODEL_RULES,
];

const withSortedMatches = ({ needs, ...rest }: Operation): string =>
  JSON.stringify([rest, needs.map((it) => [it.operation, Object.entries(it.match ?? {}).sort()])]);

export const OPERATIONS_CHANGE_RULE: Rule<{ before: Spec; after: Spec }> = {
  field: 'operations',
  message: 'can be added, but not changed or removed: their invocations stay',
  cel:
    '!has(oldSelf.operations) || ' +
    'oldSelf.operations.all(o, has(self.operations) && o in self.operations)',
  holds: ({ before, after }) =>
    (before.operations ?? []).every((old) =>
      after.operations?.some((it) => withSortedMatches(it) === withSortedMatches(old)),
    ),
};
