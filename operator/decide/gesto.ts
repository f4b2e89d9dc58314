/**
 * Which cloudlets and brokers should exist, and in which order they may go.
 *
 * A cloudlet whose pod has started is a holder, like a full replica (see scaling.ts): it goes only
 * in the pass in which it reported its writes handed over. It can hand them only to its own region,
 * so while one is leaving a region that is itself losing its replicas or its Gesto, the full
 * replicas are left exactly as they are.
 */
import { BROKER_SUFFIX, GATEWAYS_SUFFIX } from '../../crds/gesto.ts';
import { replicasPerRegion } from '../../crds/placement.ts';
import { brokerService, brokerSet } from '../build/broker.ts';
import {
  claimNameOf,
  cloudletClaim,
  cloudletService,
  cloudletSet,
  gatewayService,
  type PlacedCloudlet,
} from '../build/cloudlets.ts';
import { gestoIn, partName, partOf } from '../build/gesto-names.ts';
import { ABANDON_ANNOTATION, claimName, HOLDERS_ANNOTATION } from '../build/names.ts';
import type { Watched } from '../kubernetes/cache.ts';
import type { Pod, StatefulSet } from '../kubernetes/kinds.ts';
import { controls, hasStarted, isReady, isTerminating, nameOf, podOf } from './observed.ts';
import type { Observed } from './observed.ts';
import { isUnsettled, outdatedPods } from './rollout.ts';
import { planScaling } from './scaling.ts';

export interface GestoPlan {
  /** The regions that have both Gesto and a full replica. */
  regions: string[];
  /** Those of them whose broker the operator runs. */
  brokers: string[];
  cloudlets: (PlacedCloudlet & { pod: string })[];
  /** The pods of all cloudlets and brokers that stay. */
  staying: string[];
  /** The pods of the cloudlets that must drain before they go. */
  leaving: string[];
  /** Whether the full replicas must wait for those. */
  holdsDatacenter: boolean;
}

/** `observed` holds Gesto's objects, here and below. */
export function planGesto(observed: Observed): GestoPlan {
  const { group } = observed;
  const sized = [...replicasPerRegion(group.spec)].filter(([, size]) => size > 0);
  const regions = sized.map(([name]) => name).filter((name) => gestoIn(group, name));
  const brokers = regions.filter((region) => !gestoIn(group, region)?.broker.urlSecret);
  const cloudlets = regions
    .flatMap((region) => gestoIn(group, region)?.cloudlets.map((it) => ({ ...it, region })) ?? [])
    .map((cloudlet) => ({ ...cloudlet, pod: `${partName(group, cloudlet)}-0` }));
  const servers = brokers.flatMap((region) =>
    Array.from(
      { length: gestoIn(group, region)?.broker.servers ?? 1 },
      (_, at) => `${partName(group, { region, name: BROKER_SUFFIX })}-${at}`,
    ),
  );
  const staying = [...servers, ...cloudlets.map(({ pod }) => pod)];
  const abandoned = (group.metadata.annotations?.[ABANDON_ANNOTATION] ?? '').split(/[\s,]+/);
  const leaving = observed.sets.filter(
    (set) => isHolder(observed, set) && ![...staying, ...abandoned].includes(firstPod(set)),
  );
  return {
    ...{ regions, brokers, cloudlets, staying },
    leaving: leaving.map(firstPod),
    holdsDatacenter: leaving.some((set) => !regions.includes(partOf(set)?.region ?? '')),
  };
}

/** In the order in which to write them. A leaving cloudlet's objects stay as they are. */
export function desiredGestoObjects(observed: Observed, plan: GestoPlan, image: string): Watched[] {
  const { group, sets } = observed;
  const brokers = plan.brokers.flatMap((region) => {
    const broker = gestoIn(group, region)?.broker ?? {};
    return [brokerService(group, region), brokerSet(group, region, broker)];
  });
  const cloudlets = plan.cloudlets.flatMap((cloudlet) => {
    const existing = sets.find((set) => firstPod(set) === cloudlet.pod);
    const facts = { image, existing, isHolder: !!existing && isHolder(observed, existing) };
    return [cloudletService(group, cloudlet), cloudletSet(group, cloudlet, facts)];
  });
  const gateways = plan.regions.map((region) => gatewayService(group, region));
  return [...gateways, ...brokers, ...desiredClaims(observed, plan), ...cloudlets];
}

function desiredClaims({ group, claims }: Observed, { cloudlets }: GestoPlan): Watched[] {
  if (group.spec.storage.type !== 'file') return [];
  const kept = claims.flatMap((held) => {
    const part = partOf(held);
    return part && !isTerminating(held) ? [cloudletClaim(group, part, held)] : [];
  });
  const missing = cloudlets.filter((it) => !claims.map(nameOf).includes(claimNameOf(group, it)));
  return [...kept, ...missing.map((cloudlet) => cloudletClaim(group, cloudlet))];
}

/** What may go, given the cloudlets that have just drained. A set comes before its claim. */
export function obsoleteGestoObjects(
  { group, sets, services, claims }: Observed,
  plan: GestoPlan,
  drained: ReadonlySet<string>,
): Watched[] {
  const waiting = plan.leaving.filter((pod) => !drained.has(pod));
  const waitedIn = sets.filter((set) => waiting.includes(firstPod(set))).map(partOf);
  const isNeeded = (object: Watched): boolean => {
    const { region = '', name } = partOf(object) ?? {};
    const servesLeaver = waitedIn.some((part) => part?.region === region);
    if (name === GATEWAYS_SUFFIX) return servesLeaver || plan.regions.includes(region);
    if (name === BROKER_SUFFIX) return servesLeaver || plan.brokers.includes(region);
    return [...plan.staying, ...waiting].includes(firstPod(object));
  };
  const spent = group.spec.storage.retention.whenScaled === 'Delete' ? [...drained] : [];
  return [
    ...[...sets, ...services].filter((object) => !isNeeded(object)),
    ...claims.filter((held) => spent.map(claimName).includes(nameOf(held))),
  ].filter((object) => !isTerminating(object));
}

/**
 * As in rollout.ts: a broken pod takes up a new template at once, and the others one at a time.
 * They follow the full replicas, so that a bad image stops there and reaches no cloudlet.
 */
export function gestoPodsToRestart(
  observed: Observed,
  plan: GestoPlan,
  datacenter: Observed,
): Pod[] {
  if (observed.sets.some(isUnsettled)) return [];
  const outdated = outdatedPods(observed).filter(
    (pod) => !isTerminating(pod) && plan.staying.includes(nameOf(pod)),
  );
  const broken = outdated.filter((pod) => !isReady(pod));
  const { staying, heirs } = planScaling(datacenter);
  const calm =
    !datacenter.sets.some(isUnsettled) &&
    outdatedPods(datacenter).length === 0 &&
    heirs.length === staying.length &&
    plan.staying.every((name) => isReady(podOf(observed, name)));
  return calm ? outdated.slice(-1) : broken;
}

function isHolder({ pods }: Observed, set: StatefulSet): boolean {
  if (partOf(set)?.name === BROKER_SUFFIX || isTerminating(set)) return false;
  const recorded = !!set.metadata.annotations?.[HOLDERS_ANNOTATION];
  return recorded || pods.some((pod) => controls(set, pod) && hasStarted(pod));
}

function firstPod(setOrService: Watched): string {
  return `${nameOf(setOrService)}-0`;
}
