/** What Gesto adds to a group's status. */
import type { ReplicaGroupStatus } from '../../crds/schema.ts';
import { ABANDON_ANNOTATION } from '../build/names.ts';
import type { GestoPlan } from './gesto.ts';
import { isReady, nameOf, podOf, type Observed } from './observed.ts';
import { servesOthers, type ReplicaReport } from './overlay.ts';
import { CONNECT_MS, findPodProblems, some, type Finding, type Problem } from './problems.ts';
import { isUnsettled, outdatedPods } from './rollout.ts';

export interface GestoFacts {
  /** Holds Gesto's objects. */
  observed: Observed;
  plan: GestoPlan;
  /** From the cloudlets and the full replicas that answered. */
  reports: ReadonlyMap<string, ReplicaReport>;
  creationFailure?: string;
}

export interface GestoVerdict {
  /** What stands between the cloudlets and Ready. */
  work: Finding | undefined;
  /** For the status. Empty for a group that has no cloudlet. */
  fields: Pick<ReplicaGroupStatus, 'cloudlets'>;
}

const BRIEF_MS = 10_000;
const SLOW_MS = 60_000;

export function gestoVerdict(facts: GestoFacts): GestoVerdict {
  const { observed, plan, reports } = facts;
  const cloudlets = plan.cloudlets.map(({ name, region, pod }) => {
    const gateway = reports.get(pod)?.gesto?.gateway;
    return { name, region, ready: isReady(podOf(observed, pod)), ...(gateway && { gateway }) };
  });
  return { work: pendingWork(facts), fields: cloudlets.length > 0 ? { cloudlets } : {} };
}

export function findGestoProblems(facts: GestoFacts): Problem[] {
  const [detached, cutOff] = [detachedCloudlets(facts), withoutBroker(facts)];
  const problems: (Problem | false)[] = [
    blockedRemoval(facts),
    detached.length > 0 && {
      reason: 'CloudletDetached',
      message:
        `No full replica of its region has admitted ${some(detached)}. A cloudlet that has its ` +
        'buckets serves them locally meanwhile.',
      graceMs: CONNECT_MS,
    },
    cutOff.length > 0 && {
      reason: 'BrokerUnreachable',
      message: `${some(cutOff)} cannot use the broker, so cloudlets catch up slowly: see kubectl logs.`,
      graceMs: CONNECT_MS,
    },
  ];
  return [...findPodProblems(facts), ...problems.filter((problem) => problem !== false)];
}

function pendingWork(facts: GestoFacts): Finding | undefined {
  const { observed, plan } = facts;
  const { paused } = observed.group.spec;
  const pods = observed.pods.map(nameOf);
  // A paused group is judged by what it runs now.
  const expected = paused ? pods : plan.staying;
  const settled = !observed.sets.some(isUnsettled);
  const waits: [reason: string, names: string[], until: string][] = [
    ['ScalingDown', paused ? [] : plan.leaving, 'hand over writes'],
    ['ScalingDown', pods.filter((name) => !expected.includes(name)), 'stop'],
    ['RollingUpdate', settled && !paused ? outdatedPods(observed).map(nameOf) : [], 'restart'],
    ['Starting', expected.filter((name) => !isReady(podOf(observed, name))), 'be ready'],
    ['Applying', observed.sets.filter(isUnsettled).map(nameOf), 'take up the change'],
    ['Connecting', detachedCloudlets(facts), 'attach to a full replica'],
    ['Forking', paused ? [] : misassigned(facts).map(({ pod }) => pod), 'hold the right buckets'],
    ['Connecting', withoutBroker(facts), 'reach the broker'],
  ];
  const [reason, names = [], until] = waits.find(([, waiting]) => waiting.length > 0) ?? [];
  return reason ? { reason, message: `Waiting for ${some(names)} to ${until}.` } : undefined;
}

/** The cloudlets that answer, and serve other buckets than the spec says. */
export function misassigned({ plan, reports }: GestoFacts): GestoPlan['cloudlets'] {
  return plan.cloudlets.filter(({ pod, buckets }) => servesOthers(reports.get(pod), buckets));
}

/** A cloudlet reports its gateway's island, so an attached one has that of a full replica. */
function detachedCloudlets({ observed, plan, reports }: GestoFacts): string[] {
  const isAttached = (report: ReplicaReport | undefined): boolean => {
    const gateway = reports.get(report?.gesto?.gateway ?? '');
    return !!gateway && gateway.island === report?.island;
  };
  const started = plan.cloudlets.map(({ pod }) => pod).filter((pod) => podOf(observed, pod));
  return started.filter((pod) => !isAttached(reports.get(pod)));
}

function withoutBroker({ reports }: GestoFacts): string[] {
  const cutOff = [...reports.values()].filter(({ gesto }) => gesto?.brokerConnected === false);
  return cutOff.map(({ name }) => name).sort();
}

function blockedRemoval({ plan: { leaving }, reports }: GestoFacts): Problem | false {
  const silent = leaving.filter((name) => !reports.has(name));
  const [names, cause, graceMs] =
    silent.length > 0
      ? [silent, 'cannot be reached', BRIEF_MS]
      : [leaving, 'its datacenter has not confirmed them', SLOW_MS];
  const message =
    `${some(names)} may hold writes that no full replica has, and ${cause}. The removal waits. ` +
    `To give those writes up, name the cloudlets' pods in the annotation ${ABANDON_ANNOTATION}.`;
  return leaving.length > 0 && { reason: 'ScaleDownBlocked', message, graceMs };
}
