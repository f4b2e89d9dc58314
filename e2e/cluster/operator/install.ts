/** Installs the operator for a test or a suite. Removing the namespace removes it again. */
import { beforeAll } from 'vitest';
import {
  imageRepository,
  imageTag,
  kubectl,
  suiteNamespace,
  type Namespace,
} from '../harness/kit.ts';

export const CHART = 'charts/causeway';
export const CRD = 'crd/replicagroups.causeway.dev';
export const IMAGE_VALUES = [
  `--set-string=image.repository=${imageRepository}`,
  `--set-string=image.tag=${imageTag}`,
];

export async function installCrd(): Promise<void> {
  // Under Helm's name, so that a release can later take the CRD over without conflicts.
  const flags = ['--server-side', '--field-manager=helm', '--force-conflicts'];
  await kubectl(['apply', ...flags, '-f', 'crds/replicagroup.yaml']);
  await kubectl(['wait', '--for=condition=Established', CRD]);
}

/** The release `causeway`, watching only its own namespace. `values` are as for `--set`. */
export async function installOperator(namespace: Namespace, ...values: string[]): Promise<void> {
  await installCrd();
  const settings = ['crds.install=false', `watchNamespaces={${namespace.name}}`, ...values];
  const flags = [...IMAGE_VALUES, ...settings.map((setting) => `--set=${setting}`), '--wait'];
  await namespace.helm(['upgrade', '--install', 'causeway', CHART, ...flags]);
}

/** A namespace with an operator of its own, for all tests of a file. */
export function operatorNamespace(prefix: string, ...values: string[]): Namespace {
  const namespace = suiteNamespace(prefix);
  beforeAll(() => installOperator(namespace, ...values));
  return namespace;
}

export async function enforceRestricted(namespace: Namespace): Promise<void> {
  const label = 'pod-security.kubernetes.io/enforce=restricted';
  await kubectl(['label', 'namespace', namespace.name, label]);
}
