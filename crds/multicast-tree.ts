/**
 * The tree of a `causal-multicast` group, for the operator, `up` and `sim` alike. It has no memory:
 * a replica's place follows from its region and ordinal, and not from the group's size.
 */
import { placeReplicas, replicaName, type PlacedReplica } from './placement.ts';

export const MAX_DELTA = 3;
export const MAX_FAN_OUT = 16;
export const DEFAULT_MULTICAST = { delta: 1, fanOut: 4 };
export const SALVAGE_PATH = '/v1/admin/salvage';

interface Branching {
  readonly name: string;
  readonly weight: number;
  readonly parent?: string | undefined;
  readonly buckets?: string[] | undefined;
}

export interface TreeSpec {
  readonly replicas: number;
  readonly protocol: string;
  readonly multicast?: typeof DEFAULT_MULTICAST | undefined;
  readonly regions: readonly Branching[];
}

export interface TreePlace extends PlacedReplica {
  /** Their names, from the parent to the root. */
  readonly ancestors: string[];
  /** Absent if it holds them all. */
  readonly buckets: string[] | undefined;
}

/** Nothing under another protocol. */
export function multicastOf(spec: TreeSpec): typeof DEFAULT_MULTICAST | undefined {
  return spec.protocol === 'causal-multicast' ? (spec.multicast ?? DEFAULT_MULTICAST) : undefined;
}

/** A region is a heap: these are the ordinals from a replica's parent up to 0. */
export function ordinalsAbove(ordinal: number, fanOut: number): number[] {
  const above: number[] = [];
  for (let at = ordinal; at > 0;) above.push((at = Math.floor((at - 1) / fanOut)));
  return above;
}

/** The ancestors of a region's replica 0. A region that has left the spec hangs from the root. */
export function replicasAbove(groupName: string, { regions }: TreeSpec, region: string): string[] {
  const top = regions[0]?.name ?? region;
  const above: string[] = [];
  for (let at = region; at !== top;) {
    at = regions.find(({ name }) => name === at)?.parent ?? top;
    above.push(replicaName(groupName, at, 0));
  }
  return above;
}

/** In the order of `placeReplicas`. Ancestors come first, so scaling adds and removes leaves. */
export function treeOf(groupName: string, spec: TreeSpec): TreePlace[] {
  const { fanOut } = spec.multicast ?? DEFAULT_MULTICAST;
  return placeReplicas(groupName, spec).map((placed) => {
    const { region, ordinal } = placed;
    const within = ordinalsAbove(ordinal, fanOut).map((at) => replicaName(groupName, region, at));
    return {
      ...placed,
      ancestors: [...within, ...replicasAbove(groupName, spec, region)],
      buckets: spec.regions.find(({ name }) => name === region)?.buckets,
    };
  });
}
