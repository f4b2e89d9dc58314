/** Observed states for testing the pure decisions, made with the real builders. */
import { parseReplicaGroup } from '../../crds/manifest.ts';
import { replicaName } from '../../crds/placement.ts';
import { manifest } from '../../crds/verdicts.testkit.ts';
import { claimName, labelsOf } from '../build/names.ts';
import { claim, statefulSet, type RegionSize } from '../build/workloads.ts';
import type { Group, Pod, StatefulSet } from '../kubernetes/kinds.ts';
import type { Observed } from './observed.ts';

export interface PodState {
  state?: 'ready' | 'running' | 'pending';
  outdated?: boolean;
}

/** A group called `g`, in the regions `a` and `b` unless the spec says otherwise. */
export function groupWith(spec: object, annotations: Record<string, string> = {}): Group {
  const parsed = parseReplicaGroup(manifest({ regions: [{ name: 'a' }, { name: 'b' }], ...spec }));
  const metadata = { name: 'g', namespace: 'ns', uid: 'group', generation: 1, annotations };
  return { kind: 'ReplicaGroup', metadata, spec: parsed.spec };
}

/** The cluster once it has carried out `sizes`. Pods are ready, except as `states` says. */
export function observe(
  group: Group,
  sizes: RegionSize[],
  states: Record<string, PodState> = {},
): Observed {
  const observed: Observed = { group, sets: [], services: [], budgets: [], claims: [], pods: [] };
  for (const size of sizes) {
    const set = statefulSet(group, size, 'image', undefined);
    Object.assign(set.metadata, { uid: size.region, generation: 1 });
    set.status = { replicas: size.size, observedGeneration: 1, updateRevision: 'new' };
    observed.sets.push(set);
    for (let at = 0; at < size.size; at++) {
      const name = replicaName('g', size.region, at);
      const labels = labelsOf(group, size.region);
      observed.pods.push(pod(name, labels, set, states[name] ?? {}));
      observed.claims.push({
        ...claim(group, size.region, claimName(name)),
        status: { phase: 'Bound' },
      });
    }
  }
  return observed;
}

/** Sizes with no holders on record yet. */
export function running(sizes: Record<string, number>): RegionSize[] {
  return Object.entries(sizes).map(([region, size]) => ({ region, size, holders: [] }));
}

export function pod(
  name: string,
  labels: Record<string, string>,
  set: StatefulSet,
  { state = 'ready', outdated }: PodState,
): Pod {
  const { name: setName, namespace, uid = '' } = set.metadata;
  const ready = state === 'ready';
  const container = { name: 'replica', image: 'image', imageID: '', restartCount: 0, ready };
  return {
    kind: 'Pod',
    metadata: {
      name,
      namespace,
      labels: { ...labels, 'controller-revision-hash': outdated ? 'old' : 'new' },
      ownerReferences: [
        { apiVersion: 'apps/v1', kind: set.kind, name: setName, uid, controller: true },
      ],
    },
    status: {
      phase: state === 'pending' ? 'Pending' : 'Running',
      conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }],
      containerStatuses: [{ ...container, state: state === 'pending' ? {} : { running: {} } }],
    },
  };
}
