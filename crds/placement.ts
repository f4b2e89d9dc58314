/** Which replicas a spec asks for, and in which regions. */

interface Sized {
  replicas: number;
  regions: readonly { name: string; weight: number }[];
}

export interface PlacedReplica {
  /** The pod's name on a cluster, and the replica's name everywhere. */
  name: string;
  region: string;
  /** Its place within the region, from 0. */
  ordinal: number;
}

export function replicaName(groupName: string, region: string, ordinal: number): string {
  return `${groupName}-${region}-${ordinal}`;
}

/**
 * The replicas, in the order in which a growing group gains them. Every region gets one, and the
 * rest are handed out one at a time by the Sainte-Laguë method. No choice depends on the total, so
 * the list for n is a prefix of the list for n + 1: scaling never moves a replica that stays.
 */
export function placeReplicas(groupName: string, spec: Sized): PlacedReplica[] {
  const tallies = spec.regions.map(({ name, weight }) => ({ name, weight, count: 0 }));
  const claim = ({ weight, count }: (typeof tallies)[number]): number =>
    count === 0 ? Infinity : weight / (2 * count + 1);
  return Array.from({ length: spec.replicas }, () => {
    const next = tallies.reduce((best, tally) => (claim(tally) > claim(best) ? tally : best));
    const ordinal = next.count++;
    return { name: replicaName(groupName, next.name, ordinal), region: next.name, ordinal };
  });
}

/** The size of every region, empty ones included, in the spec's order. */
export function replicasPerRegion(spec: Sized): Map<string, number> {
  const sizes = new Map(spec.regions.map(({ name }) => [name, 0]));
  for (const { region, ordinal } of placeReplicas('', spec)) sizes.set(region, ordinal + 1);
  return sizes;
}
