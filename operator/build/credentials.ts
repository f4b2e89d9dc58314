/** Which Secrets a group's replicas mount, and how. */
import type * as k8s from '@kubernetes/client-node';
import type { Credential } from '../../crds/credentials.ts';
import { edgeName } from '../../crds/gesto.ts';
import type { Group } from '../kubernetes/kinds.ts';
import { regionalName } from './names.ts';

/** On a pod that speaks HTTPS, for Prometheus. */
const SCHEME_LABEL = 'causeway.dev/scheme';
export const CREDENTIALS_MOUNT = '/etc/causeway';
/** For the pod's fsGroup, and nobody else. */
export const SECRET_MODE = 0o440;

export interface Mounted {
  readonly credential: Credential;
  readonly secretName: string;
  /** By the operator, and not supplied by the user. */
  readonly generated: boolean;
}

export function credentialsOf({ metadata, spec: { security } }: Group): Mounted[] {
  const features = [
    ['tokens', security.auth],
    ['peer-tls', security.peerTls],
    ['client-tls', security.clientTls],
  ] as const;
  return features
    .filter(([, { enabled }]) => enabled)
    .map(([credential, { secretName }]) => ({
      credential,
      secretName: secretName ?? `${metadata.name}-${credential}`,
      generated: secretName === undefined,
    }));
}

export function credentialVolumes(group: Group): k8s.V1Volume[] {
  return credentialsOf(group).map(({ credential: name, secretName }) => ({
    name,
    secret: { secretName, defaultMode: SECRET_MODE },
  }));
}

export function credentialMounts(group: Group): k8s.V1VolumeMount[] {
  return credentialsOf(group).map(({ credential: name }) => ({
    name,
    mountPath: `${CREDENTIALS_MOUNT}/${name}`,
    readOnly: true,
  }));
}

export function credentialFlags(group: Group): Record<string, string> {
  const mounts = credentialMounts(group);
  return Object.fromEntries(mounts.map(({ name, mountPath }) => [`${name}-dir`, mountPath]));
}

export function schemeOf(group: Group): 'http' | 'https' {
  return group.spec.security.clientTls.enabled ? 'https' : 'http';
}

export function schemeLabels(group: Group): Record<string, string> {
  return schemeOf(group) === 'https' ? { [SCHEME_LABEL]: 'https' } : {};
}

/** Every name by which a client may know a replica. The first never changes. */
export function serviceHosts(group: Group): string[] {
  const { name, namespace } = group.metadata;
  const services = group.spec.regions.flatMap((region) => [
    regionalName(group, region.name),
    ...(region.gesto?.cloudlets ?? []).map((it) => edgeName(name, region.name, it.name)),
  ]);
  const inFull = [name, ...services].flatMap((service) => [
    `${service}.${namespace}.svc`,
    `${service}.${namespace}.svc.cluster.local`,
    `${service}.${namespace}`,
    service,
  ]);
  // The last is for `kubectl port-forward`.
  return [...inFull, 'localhost'];
}
