/**
 * The pod of a replica. Any change here restarts every replica, so nothing in it may depend on the
 * size of the group, or on settings that are meant to change while it runs.
 */
import type * as k8s from '@kubernetes/client-node';
import type { Group, StatefulSet } from '../kubernetes/kinds.ts';
import { credentialFlags, credentialMounts, credentialVolumes } from './credentials.ts';
import { schemeLabels, schemeOf } from './credentials.ts';
import { gestoEnvironment, gestoFlags } from './gesto-names.ts';
import { multicastArguments } from './multicast.ts';
import {
  DATA_VOLUME,
  groupId,
  HTTP_PORT,
  labelsOf,
  PEER_PORT,
  peerDomain,
  selectorOf,
} from './names.ts';
import { restrictedContainer, restrictedPod } from './restricted.ts';
import { sidecarParts } from './sidecar.ts';

export const REPLICA_CONTAINER = 'replica';
const DATA_MOUNT = '/data';
/** Long enough for every node to take a stopping pod out of its Services. */
const SHUTDOWN_DELAY = '3s';

export function podTemplate(
  group: Group,
  region: string,
  image: string,
  existing?: StatefulSet,
): k8s.V1PodTemplateSpec {
  const { spec } = group;
  const regional = spec.regions.find(({ name }) => name === region);
  const sidecar = sidecarParts(group, image);
  const args = [...replicaArguments(group, region), ...multicastArguments(group, region, existing)];
  return {
    metadata: {
      labels: { ...spec.podLabels, ...labelsOf(group, region), ...schemeLabels(group) },
      annotations: spec.podAnnotations,
    },
    spec: {
      containers: [{ ...replicaContainer(group, region, image), args }],
      ...sidecar,
      volumes: [...credentialVolumes(group, region), ...(sidecar.volumes ?? [])],
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      securityContext: restrictedPod({ fsGroupChangePolicy: 'OnRootMismatch' }),
      imagePullSecrets: spec.imagePullSecrets,
      nodeSelector: { ...spec.nodeSelector, ...regional?.nodeSelector },
      tolerations: spec.tolerations,
      affinity: spec.affinity,
      topologySpreadConstraints:
        (spec.topologySpreadConstraints as k8s.V1TopologySpreadConstraint[] | undefined) ??
        defaultSpread(group),
      priorityClassName: spec.priorityClassName,
    },
  };
}

function replicaContainer(group: Group, region: string, image: string): k8s.V1Container {
  const { storage, resources, imagePullPolicy } = group.spec;
  const redisUrl = storage.urlSecret && {
    name: 'CAUSEWAY_REDIS_URL',
    valueFrom: { secretKeyRef: storage.urlSecret },
  };
  return {
    name: REPLICA_CONTAINER,
    image,
    imagePullPolicy,
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
      ...(redisUrl ? [redisUrl] : []),
      ...gestoEnvironment(group, region),
    ],
    ports: [
      { name: 'http', containerPort: HTTP_PORT, protocol: 'TCP' },
      { name: 'peer', containerPort: PEER_PORT, protocol: 'TCP' },
    ],
    resources: resources as k8s.V1ResourceRequirements,
    volumeMounts: [
      ...(storage.type === 'file' ? [{ name: DATA_VOLUME, mountPath: DATA_MOUNT }] : []),
      ...credentialMounts(group, region),
    ],
    // Recovering a large log may take minutes, and a restart would only begin it again.
    startupProbe: probe(group, '/healthz', 1, 900),
    livenessProbe: probe(group, '/healthz', 10, 6),
    readinessProbe: probe(group, '/readyz', 2, 2),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContainer(),
  };
}

function replicaArguments(group: Group, region: string): string[] {
  const { protocol, logTtl, storage } = group.spec;
  const flags = {
    name: '$(POD_NAME)',
    region,
    group: groupId(group),
    host: '0.0.0.0',
    advertise: '$(POD_IP)',
    'http-port': HTTP_PORT,
    'peer-port': PEER_PORT,
    ...(protocol !== 'causal-multicast' && { join: `${peerDomain(group)}:${PEER_PORT}` }),
    protocol,
    'log-ttl': logTtl,
    'shutdown-delay': SHUTDOWN_DELAY,
    storage: storage.type,
    // Below the mount, whose root may hold lost+found.
    ...(storage.type === 'file' && { 'data-dir': `${DATA_MOUNT}/replica` }),
    ...gestoFlags(group, region),
    ...credentialFlags(group, region),
  };
  return ['replica', ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)];
}

function probe(
  group: Group,
  path: string,
  periodSeconds: number,
  failureThreshold: number,
): k8s.V1Probe {
  const httpGet = { path, port: 'http', scheme: schemeOf(group).toUpperCase() };
  return { httpGet, periodSeconds, failureThreshold, timeoutSeconds: 5 };
}

/** A preference only, so that a group still fits on one node. */
function defaultSpread(group: Group): k8s.V1TopologySpreadConstraint[] {
  // No constraint on zones: the scheduler would stop scoring nodes that have no zone label.
  return [
    {
      topologyKey: 'kubernetes.io/hostname',
      maxSkew: 1,
      whenUnsatisfiable: 'ScheduleAnyway',
      labelSelector: { matchLabels: selectorOf(group) },
    },
  ];
}
