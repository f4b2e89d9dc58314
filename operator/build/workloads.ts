/** The objects that run replicas and keep their data. */
import type * as k8s from '@kubernetes/client-node';
import type { Claim, Group, Objects, StatefulSet } from '../kubernetes/kinds.ts';
import {
  DATA_VOLUME,
  HOLDERS_ANNOTATION,
  labelsOf,
  ownedMetadata,
  peerServiceName,
  referenceTo,
  regionalName,
  selectorOf,
} from './names.ts';
import { podTemplate } from './pod-template.ts';

export interface RegionSize {
  region: string;
  /** How many pods run. */
  size: number;
  /** Ascending; see HOLDERS_ANNOTATION. */
  holders: number[];
}

export function statefulSet(
  group: Group,
  { region, size, holders }: RegionSize,
  defaultImage: string,
  existing: StatefulSet | undefined,
): StatefulSet {
  // Claim templates are immutable, so an existing set keeps its own. Little rests on them: the
  // operator makes each claim before its pod, and grows the claims themselves.
  const [kept] = existing?.spec?.volumeClaimTemplates ?? [];
  const template = {
    metadata: { name: DATA_VOLUME, labels: kept?.metadata?.labels ?? labelsOf(group, region) },
    spec: statedFields(kept?.spec ?? claimSpec(group)),
  };
  return {
    kind: 'StatefulSet',
    metadata: {
      ...ownedMetadata(group, regionalName(group, region), region),
      annotations: { [HOLDERS_ANNOTATION]: holders.join() },
    },
    spec: {
      replicas: size,
      serviceName: peerServiceName(group),
      selector: { matchLabels: selectorOf(group, region) },
      podManagementPolicy: 'Parallel',
      // The operator restarts pods itself, one at a time over all regions together.
      updateStrategy: { type: 'OnDelete' },
      // Nor may Kubernetes delete claims: it cannot tell whether their writes were handed over.
      persistentVolumeClaimRetentionPolicy: { whenScaled: 'Retain', whenDeleted: 'Retain' },
      template: podTemplate(group, region, group.spec.image ?? defaultImage, existing),
      volumeClaimTemplates: group.spec.storage.type === 'file' ? [template] : undefined,
    },
  };
}

/** The claim has an owner only if it is meant to be deleted with the group. */
export function claim(group: Group, region: string, name: string, existing?: Claim): Claim {
  const dies = group.spec.storage.retention.whenDeleted === 'Delete';
  return {
    kind: 'PersistentVolumeClaim',
    metadata: {
      ...ownedMetadata(group, name, region),
      ownerReferences: dies ? [referenceTo(group)] : undefined,
    },
    spec: statedFields(existing?.spec ?? claimSpec(group)),
  };
}

function claimSpec({ spec: { storage } }: Group): k8s.V1PersistentVolumeClaimSpec {
  return {
    accessModes: ['ReadWriteOnce'],
    storageClassName: storage.class,
    resources: { requests: { storage: storage.size } },
  };
}

/** Without the server's defaults, which would make what was just written look like a change. */
function statedFields(spec: k8s.V1PersistentVolumeClaimSpec): k8s.V1PersistentVolumeClaimSpec {
  const { accessModes, storageClassName, resources } = spec;
  return { accessModes, storageClassName, resources };
}

export function disruptionBudget(group: Group): Objects['PodDisruptionBudget'] {
  return {
    kind: 'PodDisruptionBudget',
    metadata: ownedMetadata(group, group.metadata.name),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
      selector: { matchLabels: selectorOf(group) },
    },
  };
}
