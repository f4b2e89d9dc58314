/** The kinds of object that the operator touches, and where the API server keeps them. */
import type * as k8s from '@kubernetes/client-node';
import { API_VERSION, PLURAL } from '../../crds/identity.ts';
import type { ReplicaGroupSpec, ReplicaGroupStatus } from '../../crds/schema.ts';

/** Objects are the server's plain JSON: times are strings, whatever the library's types say. */
export type Metadata = k8s.V1ObjectMeta & { name: string; namespace: string };

type Of<K extends string, T> = Omit<T, 'kind' | 'metadata'> & { kind: K; metadata: Metadata };

export interface Objects {
  ReplicaGroup: Of<'ReplicaGroup', { spec: ReplicaGroupSpec; status?: ReplicaGroupStatus }>;
  StatefulSet: Of<'StatefulSet', k8s.V1StatefulSet>;
  Service: Of<'Service', k8s.V1Service>;
  PodDisruptionBudget: Of<'PodDisruptionBudget', k8s.V1PodDisruptionBudget>;
  PersistentVolumeClaim: Of<'PersistentVolumeClaim', k8s.V1PersistentVolumeClaim>;
  Pod: Of<'Pod', k8s.V1Pod>;
  NetworkPolicy: Of<'NetworkPolicy', k8s.V1NetworkPolicy>;
  Secret: Of<'Secret', k8s.V1Secret>;
  Event: Of<'Event', Omit<k8s.CoreV1Event, keyof EventTimes> & EventTimes>;
  Lease: Of<'Lease', { spec?: LeaseSpec }>;
}

interface EventTimes {
  firstTimestamp?: string;
  lastTimestamp?: string;
}

export type LeaseSpec = Omit<k8s.V1LeaseSpec, 'acquireTime' | 'renewTime'> & {
  acquireTime?: string;
  renewTime?: string;
};

export type Kind = keyof Objects;
export type AnyObject = Objects[Kind];
export type Group = Objects['ReplicaGroup'];
export type StatefulSet = Objects['StatefulSet'];
export type Claim = Objects['PersistentVolumeClaim'];
export type Pod = Objects['Pod'];

export const KINDS: Record<Kind, { apiVersion: string; plural: string }> = {
  ReplicaGroup: { apiVersion: API_VERSION, plural: PLURAL },
  StatefulSet: { apiVersion: 'apps/v1', plural: 'statefulsets' },
  Service: { apiVersion: 'v1', plural: 'services' },
  PodDisruptionBudget: { apiVersion: 'policy/v1', plural: 'poddisruptionbudgets' },
  PersistentVolumeClaim: { apiVersion: 'v1', plural: 'persistentvolumeclaims' },
  Pod: { apiVersion: 'v1', plural: 'pods' },
  NetworkPolicy: { apiVersion: 'networking.k8s.io/v1', plural: 'networkpolicies' },
  Secret: { apiVersion: 'v1', plural: 'secrets' },
  Event: { apiVersion: 'v1', plural: 'events' },
  Lease: { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' },
};

export function collectionPath(kind: Kind, namespace: string | undefined): string {
  const { apiVersion, plural } = KINDS[kind];
  const scope = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`;
  return `/${apiVersion === 'v1' ? 'api' : 'apis'}/${apiVersion}${scope}/${plural}`;
}
