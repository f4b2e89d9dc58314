/** A group as the cluster shows it, and plain questions about that. */
import { replicaName } from '../../crds/placement.ts';
import { partOf } from '../build/gesto-names.ts';
import {
  GROUP_LABEL,
  MANAGED_BY_LABEL,
  MANAGER,
  ordinalOf,
  REGION_LABEL,
  regionalName,
} from '../build/names.ts';
import { REPLICA_CONTAINER } from '../build/pod-template.ts';
import type { AnyObject, Claim, Group, Objects, Pod, StatefulSet } from '../kubernetes/kinds.ts';

/** Holds only objects that the group owns. */
export interface Observed {
  group: Group;
  sets: StatefulSet[];
  services: Objects['Service'][];
  budgets: Objects['PodDisruptionBudget'][];
  claims: Claim[];
  pods: Pod[];
}

/** The objects of the full replicas, or those of brokers and cloudlets. */
export type Tier = 'datacenter' | 'gesto';

/** Narrows objects that carry the group's labels to those of one tier that are really its own. */
export function keepOwned(labelled: Observed, tier: Tier = 'datacenter'): Observed {
  const { group, sets, services, budgets, claims, pods } = labelled;
  const own = (object: AnyObject): boolean =>
    owns(group, object) && (partOf(object) ? 'gesto' : 'datacenter') === tier;
  const ownSets = sets.filter(own);
  return {
    group,
    sets: ownSets,
    services: services.filter(own),
    budgets: budgets.filter(own),
    claims: claims.filter(own),
    pods: pods.filter((pod) => ownSets.some((set) => controls(set, pod))),
  };
}

/** Claims outlive their group, so their labels mark them. All else needs the group's uid. */
export function owns(group: Group, object: AnyObject): boolean {
  if (object.kind !== 'PersistentVolumeClaim') return controls(group, object);
  const { labels = {}, ownerReferences = [] } = object.metadata;
  return (
    labels[MANAGED_BY_LABEL] === MANAGER &&
    labels[GROUP_LABEL] === group.metadata.name &&
    ownerReferences.every(({ uid }) => uid === group.metadata.uid)
  );
}

export function controls(owner: AnyObject, { metadata }: AnyObject): boolean {
  return !!metadata.ownerReferences?.some(
    (ref) => ref.controller && ref.uid === owner.metadata.uid,
  );
}

/** A set's labels can be edited, but not its selector. */
export function regionOf(object: AnyObject): string {
  const fixed = object.kind === 'StatefulSet' ? object.spec?.selector.matchLabels : undefined;
  return (fixed ?? object.metadata.labels)?.[REGION_LABEL] ?? '';
}

export function setOf({ group, sets }: Observed, region: string): StatefulSet | undefined {
  return sets.find(({ metadata }) => metadata.name === regionalName(group, region));
}

export function podOf({ pods }: Observed, replica: string): Pod | undefined {
  return pods.find(({ metadata }) => metadata.name === replica);
}

export function inRegion<T extends AnyObject>(objects: T[], region: string): T[] {
  return objects.filter((object) => regionOf(object) === region);
}

/** The replicas that a set asks for, whether or not their pods exist. */
export function replicasOf(group: Group, set: StatefulSet): string[] {
  return Array.from({ length: set.spec?.replicas ?? 0 }, (_, ordinal) =>
    replicaName(group.metadata.name, regionOf(set), ordinal),
  );
}

export function nameOf({ metadata }: AnyObject): string {
  return metadata.name;
}

export function ordinal(object: Pod | Claim): number {
  return ordinalOf(object.metadata.name);
}

export function isTerminating({ metadata }: AnyObject): boolean {
  return metadata.deletionTimestamp !== undefined;
}

export function isReady(pod: Pod | undefined): boolean {
  const ready = pod?.status?.conditions?.find(({ type }) => type === 'Ready');
  return !!pod && !isTerminating(pod) && ready?.status === 'True';
}

export function isRunning(pod: Pod): boolean {
  const container = pod.status?.containerStatuses?.find(({ name }) => name === REPLICA_CONTAINER);
  return !isTerminating(pod) && container?.state?.running !== undefined;
}

export function hasStarted(pod: Pod): boolean {
  return (pod.status?.phase ?? 'Pending') !== 'Pending';
}
