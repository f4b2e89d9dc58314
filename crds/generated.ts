/** The files that are derived from the schema. */
import { stringify } from 'yaml';
import { customResourceDefinition } from './definition.ts';
import { referencePage } from './reference.ts';

const NOTICE = '# Generated from crds/schema.ts by `npm run generate`. Do not edit.\n';

/** Their contents, by path from the root of the repository. */
export function generatedFiles(): Record<string, string> {
  const yaml = (value: object): string =>
    NOTICE + stringify(value, { lineWidth: 100, aliasDuplicateObjects: false, version: '1.1' });
  // Helm never upgrades a chart's crds/ folder, so the CRD is a template. Removing it would remove
  // every group, so Helm is told to keep it.
  const kept = customResourceDefinition({ 'helm.sh/resource-policy': 'keep' });
  return {
    'crds/replicagroup.yaml': yaml(customResourceDefinition()),
    'charts/causeway/templates/crd.yaml': `{{- if .Values.crds.install }}\n${yaml(kept)}{{- end }}\n`,
    'docs/replicagroup.md': referencePage(),
  };
}
