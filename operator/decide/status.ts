/** A group's status. Equal facts give an equal status, so an idle group is never written to. */
import type { Condition, ReplicaGroupStatus } from '../../crds/schema.ts';
import { GROUP_LABEL } from '../build/names.ts';
import type { Group } from '../kubernetes/kinds.ts';
import type { GestoVerdict } from './gesto-status.ts';
import { LATENCY_CONDITION, type LatencyFinding } from './latency.ts';
import { pendingTreeWork } from './multicast.ts';
import { inRegion, isReady, nameOf, podOf, replicasOf } from './observed.ts';
import { overlayParts } from './overlay.ts';
import { some, type Facts, type Finding } from './problems.ts';
import { isUnsettled, outdatedPods } from './rollout.ts';

const MAX_MESSAGE_LENGTH = 1000;
const PAUSED = { reason: 'Paused', message: 'spec.paused is set: the operator changes nothing.' };

export interface Verdict {
  /** Why the spec could not be written to the cluster. */
  refusal?: Finding;
  /** The first problem that has outlasted its grace. */
  problem?: Finding;
  /** Absent if the group asks for no latency. */
  latency?: LatencyFinding | undefined;
  gesto?: GestoVerdict;
}

export function groupStatus(facts: Facts, verdict: Verdict, now: Date): ReplicaGroupStatus {
  const { group, pods } = facts.observed;
  const regions = [...facts.scaling.targets.keys()].map((name) => ({
    name,
    replicas: inRegion(pods, name).length,
    readyReplicas: inRegion(pods, name).filter(isReady).length,
    holders: facts.scaling.holders.filter((it) => it.region === name).map((it) => it.ordinal),
  }));
  // Cloudlets leave before the full replicas, and start after them.
  const edge = verdict.gesto?.work;
  const work = edge?.reason === 'ScalingDown' ? edge : (pendingWork(facts) ?? edge);
  const { latency } = verdict;
  // A test that ran without the latency that it insists on would give wrong results.
  const failure = verdict.refusal ?? (latency?.state === 'failed' ? latency : undefined);
  const trouble = failure ?? verdict.problem;
  const unready = failure ?? (work && (verdict.problem ?? work));
  const resting = group.spec.paused ? PAUSED : undefined;
  const done = { reason: 'Reconciled', message: 'The group matches its spec.' };
  const well = { reason: 'Healthy', message: 'Nothing needs attention.' };
  const progress = resting ?? verdict.refusal ?? work ?? done;
  return {
    observedGeneration: group.metadata.generation,
    replicas: pods.length,
    readyReplicas: pods.filter(isReady).length,
    selector: `${GROUP_LABEL}=${group.metadata.name}`,
    regions,
    ...verdict.gesto?.fields,
    conditions: [
      condition(group, 'Ready', !unready, unready ?? readiness(pods.length), now),
      condition(group, 'Progressing', progress === work, progress, now),
      condition(group, 'Degraded', !!trouble, trouble ?? well, now),
      ...(latency
        ? [condition(group, LATENCY_CONDITION, latency.state === 'in-force', latency, now)]
        : []),
    ],
  };
}

export function conditionOf(
  status: ReplicaGroupStatus | undefined,
  type: string,
): Condition | undefined {
  return status?.conditions?.find((entry) => entry.type === type);
}

export function condition(
  group: Group,
  type: string,
  holds: boolean,
  { reason, message }: Finding,
  now: Date,
): Condition {
  const status = holds ? 'True' : 'False';
  const before = conditionOf(group.status, type);
  return {
    type,
    status,
    reason,
    message: message.slice(0, MAX_MESSAGE_LENGTH),
    observedGeneration: group.metadata.generation ?? 0,
    lastTransitionTime:
      before?.status === status
        ? before.lastTransitionTime
        : now.toISOString().replace(/\.\d+/, ''),
  };
}

function readiness(replicas: number): Finding {
  if (replicas === 0) return { reason: 'ScaledToZero', message: 'No replica runs.' };
  return { reason: 'Connected', message: 'All replicas are ready and form one connected group.' };
}

/** What stands between the group and Ready. A paused group is judged by what it runs now. */
function pendingWork({ observed, scaling, reports }: Facts): Finding | undefined {
  const { group, sets, pods } = observed;
  const { paused, replicas } = group.spec;
  const expected = paused ? sets.flatMap((set) => replicasOf(group, set)) : scaling.staying;
  if (paused && replicas > 0 && expected.length === 0) return PAUSED;

  if (!paused && scaling.leaving.length > 0) {
    const message = `Waiting for ${some(scaling.leaving)} to hand over writes.`;
    return { reason: 'ScalingDown', message };
  }
  const surplus = pods.map(nameOf).filter((name) => !expected.includes(name));
  if (surplus.length > 0) {
    return { reason: 'ScalingDown', message: `Waiting for ${some(surplus)} to stop.` };
  }
  const unsettled = sets.some(isUnsettled);
  const outdated = paused || unsettled ? [] : outdatedPods(observed).map(nameOf);
  if (outdated.length > 0) {
    return { reason: 'RollingUpdate', message: `Still to be restarted: ${some(outdated)}.` };
  }
  const unready = expected.filter((name) => !isReady(podOf(observed, name)));
  if (unready.length > 0) {
    return { reason: 'Starting', message: `Waiting for ${some(unready)} to be ready.` };
  }
  if (unsettled) {
    return { reason: 'Applying', message: 'Waiting for Kubernetes to take up the change.' };
  }
  if (expected.some((name) => !reports.has(name)) || overlayParts(reports).length > 1) {
    return { reason: 'Connecting', message: 'Waiting for the replicas to form one group.' };
  }
  return pendingTreeWork({ observed, reports });
}
