/** Which pods to restart so that they take up a changed template. */
import { multicastOf } from '../../crds/multicast-tree.ts';
import type { Pod, StatefulSet } from '../kubernetes/kinds.ts';
import { nextFromTheTop } from './multicast.ts';
import { controls, isReady, isRunning, isTerminating, nameOf, type Observed } from './observed.ts';
import type { ReplicaReport } from './overlay.ts';
import type { Scaling } from './scaling.ts';

/** Whether Kubernetes has yet to work out the set's latest revision. */
export function isUnsettled({ metadata, spec, status }: StatefulSet): boolean {
  return spec?.replicas !== 0 && status?.observedGeneration !== metadata.generation;
}

export function outdatedPods({ sets, pods }: Observed): Pod[] {
  return sets.flatMap((set) =>
    pods.filter(
      (pod) =>
        controls(set, pod) &&
        pod.metadata.labels?.['controller-revision-hash'] !== set.status?.updateRevision,
    ),
  );
}

/**
 * An outdated pod that serves nobody goes at once, which is how a reverted bad image recovers. One
 * that serves goes only while every staying replica is ready, so a bad image stops after one pod.
 * The choice is the same until the cluster shows that pod gone, so a late watch cannot cost two.
 */
export function podsToRestart(
  observed: Observed,
  { staying, heirs }: Scaling,
  reports: ReadonlyMap<string, ReplicaReport>,
): Pod[] {
  if (observed.sets.some(isUnsettled)) return [];
  const outdated = outdatedPods(observed).filter((pod) => !isTerminating(pod));
  const stays = (pod: Pod): boolean => staying.includes(nameOf(pod));
  // A leaving replica is unready because it drains: let it.
  const broken = outdated.filter((pod) => (stays(pod) ? !isReady(pod) : !isRunning(pod)));
  if (broken.length > 0 || heirs.length < staying.length) return broken;
  if (multicastOf(observed.group.spec)) return nextFromTheTop(observed, outdated, reports);
  return outdated.filter(stays).slice(-1);
}
