/** The building blocks of the schema: common field types, and rules that span fields. */
import { z } from 'zod';
import { DURATION_PATTERN } from './duration.ts';
import { MAX_CLOUDLET_BUCKETS } from './gesto-limits.ts';

/**
 * One rule, stated twice: in CEL for the API server and in TypeScript for offline use. The cluster
 * suite feeds both the same manifests and demands the same verdicts.
 */
export interface Rule<T> {
  /** The field to blame, relative to the object that the rule is on. */
  field: string;
  message: string;
  cel: string;
  holds(value: T): boolean;
  /** Offline, the message also says which part of the value is at fault. */
  detail?(value: T): string | undefined;
}

export function withRules<S extends z.ZodType>(schema: S, rules: Rule<z.output<S>>[]): S {
  const checked = rules.reduce(
    (result, rule) =>
      result.refine(rule.holds, {
        error: ({ input }) =>
          rule.detail ? `${rule.message} (${rule.detail(input as z.output<S>)})` : rule.message,
        path: rule.field.split('.'),
        // As on the API server, rules see only values whose fields are well formed.
        when: ({ issues }) => issues.every((issue) => issue.code === 'custom'),
      }),
    schema,
  );
  return checked.meta({ 'x-kubernetes-validations': rules.map(toValidation) });
}

export function toValidation(rule: Omit<Rule<never>, 'holds'>): Record<string, string> {
  return { rule: rule.cel, message: rule.message, fieldPath: `.${rule.field}` };
}

export const duration = z
  .string('must be a duration with a unit, such as 110ms or 60s')
  .max(32)
  .regex(DURATION_PATTERN, 'must be a duration with a unit, such as 110ms or 60s');

export const regionName = z
  .string()
  .max(50)
  .regex(
    /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/,
    'must be lower-case letters, digits and "-", with a letter or digit at each end',
  );

const DOTS = ['.', '..'];
const BUCKET = 'must be a bucket: up to 255 ASCII characters or 63 of any kind, and not . or ..';

/** A schema counts characters and a replica counts bytes, so both forms fit 255 bytes. */
const bucket = z
  .string()
  .regex(/^([ -~]{1,255}|[\s\S]{1,63})$/u, BUCKET)
  .refine((name) => !DOTS.includes(name), BUCKET)
  .meta({ not: { enum: DOTS } });

/** What a partial replica holds. */
export const bucketList = z.array(bucket).min(1).max(MAX_CLOUDLET_BUCKETS);

export const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/, 'must be the name of a Kubernetes object');

export const labels = z.record(
  z.string(),
  z
    .string()
    .max(63)
    .regex(
      /^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$/,
      'must be a label value: letters, digits, "-", "_" and "."',
    ),
);

export const urlSecret = z.strictObject({
  name: objectName.describe("The name of a Secret in the group's namespace."),
  key: z
    .string()
    .max(253)
    .regex(/^[-._a-zA-Z0-9]+$/, 'must be a key of a Secret')
    .default('url')
    .describe('The key that holds the URL.'),
});
