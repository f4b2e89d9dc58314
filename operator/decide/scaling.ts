/**
 * How large each region's StatefulSet may be.
 *
 * A replica whose pod has started is a *holder*: it may hold writes that no other has. Holders are
 * recorded on their StatefulSet, in the same write as its size, so the record outlives pods and
 * the operator. The group's status has a copy, which outlives a set that someone deletes.
 *
 * The invariant: a set shrinks past a holder only in the pass in which that replica reported its
 * writes handed over. The one exception is the last holder of a group that scales to zero. It stops
 * but stays on the record, and so is started again with whatever comes next.
 */
import { replicaName, replicasPerRegion, type PlacedReplica } from '../../crds/placement.ts';
import { ABANDON_ANNOTATION, HOLDERS_ANNOTATION } from '../build/names.ts';
import type { RegionSize } from '../build/workloads.ts';
import {
  hasStarted,
  inRegion,
  isReady,
  isTerminating,
  ordinal,
  podOf,
  regionOf,
  setOf,
  type Observed,
} from './observed.ts';

export interface Scaling {
  /** The size that each region is heading for; regions that left the spec are here with 0. */
  targets: Map<string, number>;
  holders: PlacedReplica[];
  /** The replicas within the targets. */
  staying: string[];
  /** The staying replicas that can take writes over now. While there are none, nobody drains. */
  heirs: string[];
  /** The holders beyond the targets, which must drain. */
  leaving: string[];
  /** Whether the group is at zero, with at most one volume that matters. */
  parked: boolean;
}

export function planScaling(observed: Observed): Scaling {
  const { metadata, spec, status } = observed.group;
  const targets = replicasPerRegion(spec);
  const held = status?.regions?.filter((it) => it.holders?.length).map(({ name }) => name) ?? [];
  for (const region of [...observed.sets.map(regionOf), ...held])
    targets.set(region, targets.get(region) ?? 0);

  const abandoned = (metadata.annotations?.[ABANDON_ANNOTATION] ?? '').split(/[\s,]+/);
  const isBeyond = (replica: PlacedReplica): boolean =>
    replica.ordinal >= (targets.get(replica.region) ?? 0);
  const holders = [...targets.keys()]
    .flatMap((region) => holdersOf(observed, region))
    .filter((holder) => !(isBeyond(holder) && abandoned.includes(holder.name)));

  // On the way to zero, everything is first gathered on one replica.
  const [keeper] = holders;
  const parked = spec.replicas === 0 && holders.length <= 1;
  const gathering = spec.replicas === 0 && !parked && keeper !== undefined;
  if (gathering) targets.set(keeper.region, keeper.ordinal + 1);

  const staying = gathering
    ? [keeper.name]
    : [...targets].flatMap(([region, size]) =>
        Array.from({ length: size }, (_, at) => replicaName(metadata.name, region, at)),
      );
  return {
    targets,
    holders,
    staying,
    heirs: staying.filter((name) => isReady(podOf(observed, name))),
    leaving: parked ? [] : holders.filter(isBeyond).map(({ name }) => name),
    parked,
  };
}

/** The sizes to apply, given the replicas that have just reported their writes handed over. */
export function regionSizes(scaling: Scaling, drained: ReadonlySet<string>): RegionSize[] {
  return [...scaling.targets].map(([region, target]) => {
    const holders = scaling.holders.filter((holder) => holder.region === region);
    if (scaling.parked) return { region, size: 0, holders: holders.map((h) => h.ordinal) };
    const lastUndrained = holders.findLast(({ name }) => !drained.has(name));
    const size = Math.max(target, (lastUndrained?.ordinal ?? -1) + 1);
    // A drained replica that must keep running could restart and take writes, so it stays a holder.
    return { region, size, holders: holders.map((h) => h.ordinal).filter((at) => at < size) };
  });
}

function holdersOf(observed: Observed, region: string): PlacedReplica[] {
  const { metadata, spec, status } = observed.group;
  const set = setOf(observed, region);
  const record = set?.metadata.annotations?.[HOLDERS_ANNOTATION];
  const copy = status?.regions?.find(({ name }) => name === region)?.holders ?? [];
  const recorded = record === undefined ? copy : (record.match(/\d+/g) ?? []).map(Number);
  const started = inRegion(observed.pods, region)
    .filter((pod) => hasStarted(pod) && !isTerminating(pod))
    .map(ordinal)
    .filter((at) => at < (set?.spec?.replicas ?? 0));
  // With no record, a volume that is due for deletion must first prove that it holds nothing new.
  const inherited =
    record === undefined && spec.storage.retention.whenScaled === 'Delete'
      ? inRegion(observed.claims, region).filter((claim) => claim.status?.phase === 'Bound')
      : [];
  return [...new Set([...recorded, ...started, ...inherited.map(ordinal)])]
    .sort((a, b) => a - b)
    .map((at) => ({ name: replicaName(metadata.name, region, at), region, ordinal: at }));
}
