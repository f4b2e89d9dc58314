/** The names, labels and ports by which a group's objects find each other. */
import { API_VERSION, KIND } from '../../crds/identity.ts';
import type { Group, Metadata } from '../kubernetes/kinds.ts';

export const HTTP_PORT = 8080;
export const PEER_PORT = 7000;
export const DATA_VOLUME = 'data';
/** Each Secret is mounted below this, under the name of its volume. */
export const CREDENTIALS_MOUNT = '/etc/causeway';
/** For the pod's fsGroup, and nobody else. */
export const SECRET_MODE = 0o440;

export const GROUP_LABEL = 'causeway.dev/group';
export const REGION_LABEL = 'causeway.dev/region';
export const MANAGED_BY_LABEL = 'app.kubernetes.io/managed-by';
export const MANAGER = 'causeway-operator';
export const MANAGED_SELECTOR = `${MANAGED_BY_LABEL}=${MANAGER}`;

/** On a StatefulSet: the ordinals of the replicas that may hold writes which no other has. */
export const HOLDERS_ANNOTATION = 'causeway.dev/holders';
/** On a group, from its user: replicas that may leave without handing over their writes. */
export const ABANDON_ANNOTATION = 'causeway.dev/abandon';

/** Not the uid: retained volumes must open in a group that is created again. */
export function groupId({ metadata }: Group): string {
  return `${metadata.namespace}/${metadata.name}`;
}

/** The name of a region's StatefulSet and of its Service. */
export function regionalName(group: Group, region: string): string {
  return `${group.metadata.name}-${region}`;
}

export function peerServiceName(group: Group): string {
  return `${group.metadata.name}-peers`;
}

/** A replica's pod is at `POD.domain`, and the domain itself leads to them all. */
export function peerDomain(group: Group): string {
  return `${peerServiceName(group)}.${group.metadata.namespace}.svc`;
}

export function claimName(replica: string): string {
  return `${DATA_VOLUME}-${replica}`;
}

/** Of a pod or its claim. */
export function ordinalOf(name: string): number {
  return Number(name.slice(name.lastIndexOf('-') + 1));
}

/** A StatefulSet's selector is immutable, so this can never change. */
export function selectorOf(group: Group, region?: string): Record<string, string> {
  return { [GROUP_LABEL]: group.metadata.name, ...(region && { [REGION_LABEL]: region }) };
}

export function labelsOf(group: Group, region?: string): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'causeway',
    'app.kubernetes.io/instance': group.metadata.name,
    'app.kubernetes.io/component': 'replica',
    [MANAGED_BY_LABEL]: MANAGER,
    ...selectorOf(group, region),
  };
}

export function referenceTo(group: Group): Record<'apiVersion' | 'kind' | 'name' | 'uid', string> {
  const { name, uid = '' } = group.metadata;
  return { apiVersion: API_VERSION, kind: KIND, name, uid };
}

export function ownedMetadata(group: Group, name: string, region?: string): Metadata {
  return {
    name,
    namespace: group.metadata.namespace,
    labels: labelsOf(group, region),
    ownerReferences: [{ ...referenceTo(group), controller: true, blockOwnerDeletion: true }],
  };
}
