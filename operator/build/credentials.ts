/** Which Secrets a group's replicas mount, and how. */
import type * as k8s from '@kubernetes/client-node';
import type { Credential } from '../../crds/credentials.ts';
import { edgeName } from '../../crds/gesto.ts';
import type { Group } from '../kubernetes/kinds.ts';
import { BROKER_CA_FILE, brokerTlsVolume, hasBrokerTls } from './broker-tls.ts';
import { CREDENTIALS_MOUNT, HTTP_PORT, regionalName, SECRET_MODE } from './names.ts';

/** On a pod that speaks HTTPS, for Prometheus. */
const SCHEME_LABEL = 'causeway.dev/scheme';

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

export function credentialVolumes(group: Group, region: string): k8s.V1Volume[] {
  const own = credentialsOf(group).map(({ credential: name, secretName }) => ({
    name,
    secret: { secretName, defaultMode: SECRET_MODE },
  }));
  return hasBrokerTls(group, region) ? [...own, brokerTlsVolume(group, region, 'replica')] : own;
}

export function credentialMounts(group: Group, region: string): k8s.V1VolumeMount[] {
  return credentialVolumes(group, region).map(({ name }) => ({
    name,
    mountPath: `${CREDENTIALS_MOUNT}/${name}`,
    readOnly: true,
  }));
}

export function credentialFlags(group: Group, region: string): Record<string, string> {
  const names = credentialsOf(group).map(({ credential }) => credential);
  return {
    ...Object.fromEntries(names.map((name) => [`${name}-dir`, `${CREDENTIALS_MOUNT}/${name}`])),
    ...(hasBrokerTls(group, region) && { 'broker-ca-file': BROKER_CA_FILE }),
  };
}

export function schemeOf(group: Group): 'http' | 'https' {
  return group.spec.security.clientTls.enabled ? 'https' : 'http';
}

/** Where a partial replica sends clients for a region's replicas. */
export function regionUrl(group: Group, region: string): string {
  const host = `${regionalName(group, region)}.${group.metadata.namespace}.svc`;
  return `${schemeOf(group)}://${host}:${HTTP_PORT}`;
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
