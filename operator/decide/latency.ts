/** Who emulates each pod's links, the kernel or the transport, and the condition that says so. */
import { isIPv6 } from 'node:net';
import { asksForLoss, peerLinks, withoutLoss } from '../../crds/live-settings.ts';
import type { LiveSettings, PeerLink, Station } from '../../crds/live-settings.ts';
import { planDigest, planText, type SidecarReport } from '../../crds/netem-plan.ts';
import { placeReplicas } from '../../crds/placement.ts';
import { PEER_PORT } from '../build/names.ts';
import { hasSidecar, wantsSidecar } from '../build/sidecar.ts';
import type { Group, Pod } from '../kubernetes/kinds.ts';
import { nameOf, regionOf, type Observed } from './observed.ts';
import { some, type Finding } from './problems.ts';

export const LATENCY_CONDITION = 'LatencyEmulated';

export interface Emulation {
  readonly name: string;
  readonly by: 'netem' | 'userspace' | 'pending' | 'failed';
  /** Why it is not netem. */
  readonly cause?: string | undefined;
}

export interface Orders {
  /** For the sidecar. */
  readonly plan: string;
  /** For the replica. */
  readonly settings: LiveSettings;
  /** What holds once the replica has those settings. */
  readonly emulation: Emulation;
}

export interface LatencyFinding extends Finding {
  readonly state: 'in-force' | 'pending' | 'failed';
}

/** Replicas that have no pod yet are included, so that a cut holds from their first moment. */
export function linksOfPods({ group, pods }: Observed): (pod: Pod) => PeerLink[] {
  const { latency, replicas } = group.spec;
  if (!latency) return () => [];
  const regions = new Map([
    ...placeReplicas(group.metadata.name, group.spec).map((it) => [it.name, it.region] as const),
    ...pods.map((pod) => [nameOf(pod), regionOf(pod)] as const),
  ]);
  const addresses = new Map(pods.map((pod) => [nameOf(pod), peerAddress(pod)]));
  const stations = [...regions].map(([name, region], index): Station => ({
    name,
    region,
    index,
    address: addresses.get(name),
  }));
  const linksFrom = peerLinks(latency, replicas, stations);
  return (pod) => stations.filter(({ name }) => name === nameOf(pod)).flatMap(linksFrom);
}

function peerAddress({ status }: Pod): string | undefined {
  const host = status?.podIP;
  // A pod that has ended still shows its address, which may be another's by now.
  if (!host || status.phase === 'Failed' || status.phase === 'Succeeded') return undefined;
  return `${isIPv6(host) ? `[${host}]` : host}:${PEER_PORT}`;
}

export function ordersFor(
  group: Group,
  pod: Pod,
  links: readonly PeerLink[],
  sidecar: SidecarReport | undefined,
): Orders {
  const plan = wantsSidecar(group) && hasSidecar(pod) ? planText(links) : '';
  const emulation = { name: nameOf(pod), ...chooseEmulation(group, pod, plan, sidecar) };
  // The kernel knows addresses only, so a replaced pod would slip through a cut for a moment.
  const own = emulation.by === 'userspace' ? withoutLoss(links) : links.filter(({ cut }) => cut);
  return { plan, settings: { workload: group.spec.workload ?? null, links: own }, emulation };
}

function chooseEmulation(
  group: Group,
  pod: Pod,
  plan: string,
  sidecar: SidecarReport | undefined,
): Omit<Emulation, 'name'> {
  const insists = group.spec.latency?.mode === 'netem';
  if (!hasSidecar(pod)) {
    if (!wantsSidecar(group)) return { by: 'userspace' };
    return { by: insists ? 'pending' : 'userspace', cause: 'its pod has no sidecar yet' };
  }
  // Its rules may still be in force, and the transport must not add the same delay again.
  if (!sidecar) return { by: 'pending', cause: 'its sidecar does not answer' };
  const isCurrent = sidecar.plan === planDigest(plan);
  const cause = sidecar.unavailable ?? sidecar.failure;
  if (cause !== undefined) return { by: insists ? 'failed' : 'userspace', cause };
  if (!isCurrent) return { by: 'pending', cause: 'its sidecar has an older plan' };
  return { by: wantsSidecar(group) ? 'netem' : 'userspace' };
}

export function latencyFinding(group: Group, emulations: readonly Emulation[]): LatencyFinding {
  const those = (by: Emulation['by']): Emulation[] => emulations.filter((it) => it.by === by);
  const names = (by: Emulation['by']): string => some(those(by).map(({ name }) => name));
  const why = (by: Emulation['by']): string => {
    const first = those(by).find(({ cause }) => cause);
    return first ? ` No netem at ${first.name}: ${first.cause}` : '';
  };
  if (those('failed').length > 0) {
    const message =
      `spec.latency.mode is netem, which does not work at ${names('failed')}: only cuts are in ` +
      `force there. Use a kernel with sch_netem, or the mode auto.${why('failed')}`;
    return { state: 'failed', reason: 'NetemUnavailable', message };
  }
  const [waiting] = those('pending');
  if (waiting) {
    const message = `Waiting for ${names('pending')} (${waiting.name}: ${waiting.cause}).`;
    return { state: 'pending', reason: 'Applying', message };
  }
  if (emulations.length === 0) {
    return { state: 'pending', reason: 'NoReplicas', message: 'No replica runs.' };
  }
  if (those('userspace').length === 0) {
    return { state: 'in-force', reason: 'Netem', message: 'The kernel shapes every link.' };
  }
  const isMixed = those('netem').length > 0;
  const ignored = asksForLoss(group.spec.latency) ? ', so the loss in the spec is ignored' : '';
  const message =
    `The transport of ${isMixed ? names('userspace') : 'each replica'} emulates delay, jitter, ` +
    `rate and cuts. It cannot emulate packet loss${ignored}.${why('userspace')}`;
  return { state: 'in-force', reason: isMixed ? 'Mixed' : 'Userspace', message };
}
