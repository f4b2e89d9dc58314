/** Which objects should exist, and which should go, for given region sizes. */
import { replicaName } from '../../crds/placement.ts';
import { parseQuantity } from '../../crds/quantity.ts';
import { claimName } from '../build/names.ts';
import { clientService, peerService } from '../build/services.ts';
import { claim, disruptionBudget, statefulSet, type RegionSize } from '../build/workloads.ts';
import type { Watched } from '../kubernetes/cache.ts';
import type { Claim } from '../kubernetes/kinds.ts';
import {
  inRegion,
  isTerminating,
  nameOf,
  ordinal,
  regionOf,
  setOf,
  type Observed,
} from './observed.ts';

/** In the order in which to write them: a claim comes before the set that would make its own. */
export function desiredObjects(observed: Observed, sizes: RegionSize[], image: string): Watched[] {
  const { group } = observed;
  return [
    peerService(group),
    clientService(group),
    ...group.spec.regions.map(({ name }) => clientService(group, name)),
    disruptionBudget(group),
    ...desiredClaims(observed, sizes),
    ...sizes.map((size) => statefulSet(group, size, image, setOf(observed, size.region))),
  ];
}

function desiredClaims({ group, claims }: Observed, sizes: RegionSize[]): Claim[] {
  if (group.spec.storage.type !== 'file') return [];
  const existing = new Set(claims.map(nameOf));
  const missing = sizes.flatMap(({ region, size }) =>
    Array.from({ length: size }, (_, at) => claimName(replicaName(group.metadata.name, region, at)))
      .filter((name) => !existing.has(name))
      .map((name) => claim(group, region, name)),
  );
  // Idle claims too: a change of retention must reach them.
  const kept = claims
    .filter((held) => !isTerminating(held))
    .map((held) => claim(group, regionOf(held), nameOf(held), held));
  return [...kept, ...missing];
}

/** What has no further use, once `sizes` are in force. Claims come before the set they rest on. */
export function obsoleteObjects(observed: Observed, sizes: RegionSize[]): Watched[] {
  const { group, sets, services, pods } = observed;
  const inSpec = new Set(group.spec.regions.map(({ name }) => name));
  const isOver = (region: string): boolean => {
    const { size = 0, holders = [] } = sizes.find((entry) => entry.region === region) ?? {};
    return !inSpec.has(region) && size + holders.length + inRegion(pods, region).length === 0;
  };
  return [
    ...sizes.flatMap((size) => spentClaims(observed, size)),
    ...services.filter((service) => regionOf(service) !== '' && isOver(regionOf(service))),
    ...sets.filter((set) => isOver(regionOf(set))),
  ].filter((object) => !isTerminating(object));
}

function spentClaims(
  { group, claims, pods }: Observed,
  { region, size, holders }: RegionSize,
): Claim[] {
  if (group.spec.storage.retention.whenScaled !== 'Delete') return [];
  const needed = new Set([...holders, ...inRegion(pods, region).map(ordinal)]);
  return inRegion(claims, region).filter(
    (held) => ordinal(held) >= size && !needed.has(ordinal(held)),
  );
}

/** Kubernetes lets only a bound claim grow. */
export function claimsToGrow({ group, claims }: Observed): Claim[] {
  const wantedBytes = parseQuantity(group.spec.storage.size);
  return claims.filter(
    (held) =>
      held.status?.phase === 'Bound' &&
      !isTerminating(held) &&
      parseQuantity(held.spec?.resources?.requests?.storage ?? '') < Math.floor(wantedBytes),
  );
}
