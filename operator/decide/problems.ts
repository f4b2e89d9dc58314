/** What is wrong with a group, in words that a person can act on. */
import type { V1ContainerStatus } from '@kubernetes/client-node';
import { ABANDON_ANNOTATION, claimName, HTTP_PORT } from '../build/names.ts';
import type { Pod } from '../kubernetes/kinds.ts';
import { isReady, isRunning, isTerminating, nameOf, podOf, type Observed } from './observed.ts';
import { overlayParts, type ReplicaReport } from './overlay.ts';
import type { Scaling } from './scaling.ts';

export interface Finding {
  reason: string;
  message: string;
}

export interface Problem extends Finding {
  /** How long this can last in the normal course of things, before it is worth reporting. */
  graceMs: number;
}

export interface Facts {
  observed: Observed;
  scaling: Scaling;
  /** By replica, from those that answered. */
  reports: ReadonlyMap<string, ReplicaReport>;
  /** Why Kubernetes last failed to create a pod that is still missing. */
  creationFailure?: string;
}

const BRIEF_MS = 10_000;
/** A new pod's name may stay unknown for as long as a failed look-up is cached. */
export const CONNECT_MS = 45_000;
const SLOW_MS = 60_000;
const PULL_FAILURES = ['ErrImagePull', 'ImagePullBackOff', 'ErrImageNeverPull', 'InvalidImageName'];

/** Causes come before their effects. */
export function findProblems(facts: Facts): Problem[] {
  return [
    ...findPodProblems(facts),
    blockedScaleDown(facts),
    silentReplicas(facts),
    splitOverlay(facts),
    unreadyReplicas(facts),
  ].filter((problem) => problem !== undefined);
}

type PodFacts = Pick<Facts, 'observed' | 'creationFailure'>;

/** What keeps pods of any kind from running. */
export function findPodProblems(facts: PodFacts): Problem[] {
  const pods = facts.observed.pods.filter((pod) => !isTerminating(pod));
  return [
    refusedPods(facts),
    unboundClaims(facts),
    ...pods.map(unschedulable),
    ...pods.flatMap((pod) => containersOf(pod).map((container) => failing(pod, container))),
  ].filter((problem) => problem !== undefined);
}

/** A few names, so that a message stays readable and the same at any group size. */
export function some(names: string[]): string {
  const more = names.length > 4 ? ` and ${names.length - 3} more` : '';
  return (more ? names.slice(0, 3) : names).join(', ') + more;
}

function refusedPods({ creationFailure: message }: PodFacts): Problem | undefined {
  if (message === undefined) return undefined;
  const reason = message.includes('PodSecurity') ? 'PodSecurityRefused' : 'PodCreationRefused';
  return { reason, message, graceMs: 3000 };
}

function unboundClaims({ observed: { claims, pods } }: PodFacts): Problem | undefined {
  const used = new Set(pods.map((pod) => claimName(nameOf(pod))));
  const unbound = claims.filter((held) => used.has(nameOf(held)) && held.status?.phase !== 'Bound');
  const [first] = unbound;
  if (!first) return undefined;
  // A class may wait for the pod to be scheduled, and then the scheduler's reason is the cause.
  const refusals = pods.map((pod) => unschedulable(pod)?.message).filter((text) => !!text);
  if (refusals.length > 0 && !refusals.some((text) => /volume/i.test(text ?? ''))) return undefined;
  const name = first.spec?.storageClassName;
  const advice = name
    ? `check that StorageClass "${name}" exists and can provide one`
    : 'the cluster has no default StorageClass';
  const message = `No volume is bound to ${some(unbound.map(nameOf))}: ${advice}.`;
  return { reason: 'ClaimUnbound', message, graceMs: BRIEF_MS };
}

function unschedulable(pod: Pod): Problem | undefined {
  const scheduled = pod.status?.conditions?.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.status !== 'False') return undefined;
  const message = `${nameOf(pod)} cannot be scheduled: ${scheduled.message ?? scheduled.reason}`;
  return { reason: 'Unschedulable', message, graceMs: BRIEF_MS };
}

function containersOf({ status }: Pod): V1ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

function failing(pod: Pod, container: V1ContainerStatus): Problem | undefined {
  const { reason = '', message: detail = '' } = container.state?.waiting ?? {};
  if (PULL_FAILURES.includes(reason)) {
    const message =
      `${nameOf(pod)} cannot pull ${container.image}: check spec.image and ` +
      'spec.imagePullSecrets, or load the image onto the node.';
    return { reason: 'ImagePullFailed', message, graceMs: 0 };
  }
  if (reason.startsWith('CreateContainer')) {
    const message = `${nameOf(pod)} cannot start: ${detail}`;
    return { reason: 'ContainerRefused', message, graceMs: 0 };
  }
  const exit = container.state?.terminated ?? container.lastState?.terminated;
  if (!exit || container.ready || container.restartCount < 2) return undefined;
  // Its last words stay in the log: more people may read a status than may read logs.
  const message =
    `${nameOf(pod)} keeps stopping (${exit.reason}, exit code ${exit.exitCode}): see ` +
    `kubectl logs --previous ${nameOf(pod)} -c ${container.name}`;
  return { reason: 'ReplicaCrashing', message, graceMs: 0 };
}

function blockedScaleDown({ scaling: { leaving, heirs }, reports }: Facts): Problem | undefined {
  if (leaving.length === 0) return undefined;
  const silent = leaving.filter((name) => !reports.has(name));
  const reached = overlayParts(reports).filter((part) => part.some((name) => heirs.includes(name)));
  const cutOff = leaving.filter((name) => !reached.flat().includes(name));
  const blocked = (names: string[], cause: string, graceMs: number): Problem => ({
    reason: 'ScaleDownBlocked',
    message:
      `${some(names)} may hold writes that no staying replica has, and ${cause}. The scale-down ` +
      `waits. To give those writes up, name the replicas in the annotation ${ABANDON_ANNOTATION}.`,
    graceMs,
  });
  if (heirs.length === 0) return blocked(leaving, 'no staying replica is ready', SLOW_MS);
  if (silent.length > 0) return blocked(silent, 'cannot be reached', BRIEF_MS);
  if (cutOff.length > 0) return blocked(cutOff, 'cannot reach any of them', BRIEF_MS);
  return blocked(leaving, 'the handover has not finished', SLOW_MS);
}

function silentReplicas({ observed, reports }: Facts): Problem | undefined {
  const silent = observed.pods.filter((pod) => isReady(pod) && !reports.has(nameOf(pod)));
  if (silent.length === 0) return undefined;
  const message =
    `The operator gets no status from ${some(silent.map(nameOf))}: check that it may reach ` +
    `port ${HTTP_PORT} of the pods.`;
  return { reason: 'ReplicaUnreachable', message, graceMs: BRIEF_MS };
}

function splitOverlay({ observed, reports }: Facts): Problem | undefined {
  // There, each part but the root's is reported as cut off from it.
  if (observed.group.spec.protocol === 'causal-multicast') return undefined;
  // A replica that is still joining is no part of its own.
  const parts = overlayParts(reports).filter((part) =>
    part.some((name) => isReady(podOf(observed, name))),
  );
  if (parts.length <= 1) return undefined;
  const message =
    `The replicas form ${parts.length} parts that do not reach each other: ` +
    `${some(parts.map((part) => `[${some(part)}]`))}. Each part stays writable.`;
  return { reason: 'OverlaySplit', message, graceMs: BRIEF_MS };
}

function unreadyReplicas({ observed, scaling }: Facts): Problem | undefined {
  const unready = observed.pods.filter(
    (pod) => scaling.staying.includes(nameOf(pod)) && !isReady(pod),
  );
  const [first] = unready;
  // A rollout always has some pod unready; only a group that is otherwise at rest is stuck.
  if (!first || unready.some((pod) => !isRunning(pod))) return undefined;
  const message = `${some(unready.map(nameOf))} started but did not get ready: see kubectl logs.`;
  return { reason: 'ReplicaNotReady', message, graceMs: 5 * SLOW_MS };
}
