/**
 * Gives running pods their workload, latency and operations. Each pass changes only what differs
 * from what is in force, so a restart of a replica, a sidecar or the operator is no special case.
 */
import { isDeepStrictEqual } from 'node:util';
import type { LiveSettings } from '../crds/live-settings.ts';
import { planDigest } from '../crds/netem-plan.ts';
import { hasSidecar, PLAN_ANNOTATION } from './build/sidecar.ts';
import { latencyFinding, linksOfPods, ordersFor } from './decide/latency.ts';
import type { Emulation, LatencyFinding } from './decide/latency.ts';
import { isRunning, isTerminating, nameOf, type Observed } from './decide/observed.ts';
import type { ReplicaReport } from './decide/overlay.ts';
import type { Finding } from './decide/problems.ts';
import type { Pod } from './kubernetes/kinds.ts';
import type { ReplicaClient } from './replica-client.ts';
import type { Writer } from './writer.ts';

/**
 * The kubelet can miss a change to the plan's file until its next round, a minute or more later.
 * Any other change to the pod makes it look again.
 */
const NUDGE_ANNOTATION = 'causeway.dev/netem-nudge';
const NUDGE_MS = 2000;

/** A paused group is only looked at. Gives nothing for a group that asks for no latency. */
export async function applyLiveSettings(
  observed: Observed,
  reports: ReadonlyMap<string, ReplicaReport>,
  replicas: ReplicaClient,
  writer: Writer,
): Promise<LatencyFinding | undefined> {
  const { group, pods } = observed;
  const { paused, latency } = group.spec;
  const linksOf = linksOfPods(observed);

  const configure = async (pod: Pod, wanted: LiveSettings): Promise<boolean> => {
    // Only a report shows that the pod's address leads to the replica that is meant.
    const inForce = reports.has(nameOf(pod)) && (await replicas.settings(pod));
    if (!inForce) return false;
    if (isDeepStrictEqual(inForce, wanted)) return true;
    return !paused && replicas.configure(pod, wanted);
  };

  const steer = async (pod: Pod): Promise<Emulation[]> => {
    const sidecar = hasSidecar(pod) && isRunning(pod) ? await replicas.sidecar(pod) : undefined;
    const { plan, settings, emulation } = ordersFor(group, pod, linksOf(pod), sidecar);
    const overdue =
      sidecar?.plan !== undefined &&
      sidecar.plan !== planDigest(plan) &&
      (pod.metadata.annotations?.[PLAN_ANNOTATION] ?? '') === plan;
    const [annotation, value] = overdue
      ? [NUDGE_ANNOTATION, String(Math.floor(Date.now() / NUDGE_MS))]
      : [PLAN_ANNOTATION, plan];
    const refusal = paused ? undefined : await writer.annotate(pod, annotation, value);
    if (!isRunning(pod)) return [];
    if (!(await configure(pod, settings))) {
      return [{ ...emulation, by: 'pending', cause: 'it has not taken its settings' }];
    }
    return [refusal && emulation.by === 'pending' ? { ...emulation, cause: refusal } : emulation];
  };

  const emulations = await Promise.all(pods.filter((pod) => !isTerminating(pod)).map(steer));
  return latency && latencyFinding(group, emulations.flat());
}

/** Volumes can outlive their group, and so hold other operations than the manifest's. */
export async function declareOperations(
  { group, pods }: Observed,
  reports: ReadonlyMap<string, ReplicaReport>,
  replicas: ReplicaClient,
): Promise<Finding | undefined> {
  const { paused, operations } = group.spec;
  if (paused || !operations) return undefined;
  // A replica that is still joining gets the operations with the group's state.
  const ready = pods.filter((pod) => !isTerminating(pod) && reports.get(nameOf(pod))?.ready);
  const refusals = await Promise.all(ready.map((pod) => replicas.declare(pod, operations)));
  const cause = refusals.find((refusal) => refusal !== undefined);
  if (cause === undefined) return undefined;
  return { reason: 'OperationsRefused', message: `spec.operations is not in force: ${cause}.` };
}
