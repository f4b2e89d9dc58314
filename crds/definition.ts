/** The CustomResourceDefinition, derived from the schema. */
import { z } from 'zod';
import { CHANGE_RULES } from './changes.ts';
import { toValidation } from './fields.ts';
import { API_GROUP, KIND, PLURAL, VERSION } from './identity.ts';
import { replicaGroupSchema } from './schema.ts';

/** The parts of an OpenAPI schema that the generators look at. */
export interface OpenApiSchema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  minimum?: number;
  maximum?: number;
  pattern?: string;
  required?: string[];
  properties?: Record<string, OpenApiSchema>;
  additionalProperties?: OpenApiSchema | false;
  items?: OpenApiSchema;
  anyOf?: OpenApiSchema[];
  'x-kubernetes-int-or-string'?: boolean;
  'x-kubernetes-preserve-unknown-fields'?: boolean;
  'x-kubernetes-validations'?: Record<string, string>[];
}

const condition = (type: string, field: string): string =>
  `.status.conditions[?(@.type=="${type}")].${field}`;

const COLUMNS = [
  { name: 'Desired', type: 'integer', jsonPath: '.spec.replicas' },
  { name: 'Ready', type: 'integer', jsonPath: '.status.readyReplicas' },
  { name: 'Protocol', type: 'string', jsonPath: '.spec.protocol' },
  { name: 'Status', type: 'string', jsonPath: condition('Ready', 'reason') },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Message', type: 'string', jsonPath: condition('Ready', 'message'), priority: 1 },
];

export function customResourceDefinition(annotations?: Record<string, string>): object {
  const scale = {
    specReplicasPath: '.spec.replicas',
    statusReplicasPath: '.status.replicas',
    labelSelectorPath: '.status.selector',
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${PLURAL}.${API_GROUP}`, annotations },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind: KIND, plural: PLURAL, singular: KIND.toLowerCase(), shortNames: ['rg'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: openApiSchema() },
        },
      ],
    },
  };
}

export function openApiSchema(): OpenApiSchema {
  const root = structural(
    z.toJSONSchema(replicaGroupSchema, { io: 'input', target: 'openapi-3.0' }) as OpenApiSchema,
  );
  const { spec = {}, status = {} } = root.properties ?? {};
  spec['x-kubernetes-validations']?.push(...CHANGE_RULES.map(toValidation));
  const metadata = { type: 'object', properties: { name: { type: 'string' } } };
  const text = { type: 'string' };
  return {
    ...root,
    required: ['spec'],
    properties: { apiVersion: text, kind: text, metadata, spec, status },
  };
}

/** Restates a schema within the "structural" subset of OpenAPI that Kubernetes accepts. */
function structural(schema: OpenApiSchema): OpenApiSchema {
  const { properties, additionalProperties: values, items, anyOf, ...rest } = schema;
  const result: OpenApiSchema = rest;
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (result.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum;
  if (anyOf) {
    const [{ minimum } = {}, { pattern } = {}] = anyOf;
    return { ...result, minimum, pattern, 'x-kubernetes-int-or-string': true };
  }
  if (items) result.items = structural(items);
  if (values && Object.keys(values).length > 0) result.additionalProperties = structural(values);
  else if (values) result['x-kubernetes-preserve-unknown-fields'] = true;
  else if (properties) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, field]) => [name, structural(field)]),
    );
  }
  if (result.default !== undefined) result.default = completed(result.default, result);
  return result;
}

/** The API server tries the rules on a default as it is written, so it must be written in full. */
function completed(value: unknown, { properties }: OpenApiSchema): unknown {
  if (!properties) return value;
  const defaults = Object.entries(properties).map(([name, field]) => [name, field.default]);
  return { ...Object.fromEntries(defaults), ...(value as object) };
}
