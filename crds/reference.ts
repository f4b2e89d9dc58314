/** The field reference in docs/, derived from the same schema as `kubectl explain`. */
import { openApiSchema, type OpenApiSchema } from './definition.ts';

interface Field {
  path: string;
  schema: OpenApiSchema;
  required: boolean;
}

export function referencePage(): string {
  const root = openApiSchema();
  const fields = fieldsOf(root, '');
  const under = (prefix: string): Field[] => fields.filter(({ path }) => path.startsWith(prefix));
  const rules = [{ path: '', schema: root }, ...fields].flatMap(({ path, schema }) =>
    [...rulesOf(schema, path), ...(schema.items ? rulesOf(schema.items, `${path}[]`) : [])].map(
      row,
    ),
  );
  return [
    '<!-- Generated from crds/schema.ts by `npm run generate`. Do not edit. -->',
    '# ReplicaGroup reference',
    '`causeway.dev/v1alpha1`, short name `rg`. `kubectl explain rg.spec` prints the same text.\n' +
      'See [the examples](../crds/examples) and [running on Kubernetes](kubernetes.md).',
    '## Spec',
    table(['Field', 'Type', 'Default', 'Meaning'], under('spec.').map(specRow)),
    '## Rules',
    '`kubectl apply` and `causeway validate -f FILE` both enforce these. To check an edit offline,\n' +
      'add `--previous OLD_FILE`.',
    table(['Field', 'Rule'], rules),
    '## Status',
    table(['Field', 'Type', 'Meaning'], under('status.').map(statusRow)),
  ]
    .join('\n\n')
    .concat('\n');
}

/** Every field below `parent`, depth first. */
export function fieldsOf(parent: OpenApiSchema, prefix: string): Field[] {
  return Object.entries(parent.properties ?? {}).flatMap(([name, schema]) => {
    const path = prefix + name;
    return [
      { path, schema, required: parent.required?.includes(name) ?? false },
      ...fieldsOf(schema.items ?? schema, schema.items ? `${path}[].` : `${path}.`),
    ];
  });
}

function rulesOf(schema: OpenApiSchema, path: string): string[][] {
  return (schema['x-kubernetes-validations'] ?? []).map(({ fieldPath = '', message = '' }) => [
    code((path + fieldPath).replace(/^\./, '')),
    message,
  ]);
}

function specRow({ path, schema, required }: Field): string {
  const given = JSON.stringify(schema.default ?? {}).replaceAll('"', '');
  const hasOwnRows = Object.values(schema.properties ?? {}).some((field) => 'default' in field);
  const fallback = required ? 'required' : given === '{}' || hasOwnRows ? '' : code(given);
  return row([code(path.slice('spec.'.length)), typeOf(schema), fallback, schema.description]);
}

function statusRow({ path, schema }: Field): string {
  return row([code(path.slice('status.'.length)), typeOf(schema), schema.description]);
}

function typeOf(schema: OpenApiSchema): string {
  const { type = 'quantity', minimum, maximum, items, additionalProperties } = schema;
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (items) return `list of ${typeOf(items)}`;
  if (additionalProperties) return `map of ${typeOf(additionalProperties)}`;
  return maximum === undefined ? type : `${type}, ${minimum} to ${maximum}`;
}

const code = (text: string): string => `\`${text}\``;
const row = (cells: (string | undefined)[]): string => `| ${cells.join(' | ')} |`;
const table = (head: string[], rows: string[]): string =>
  [row(head), row(head.map(() => '---')), ...rows].join('\n');
