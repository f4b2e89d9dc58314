/** A local group's tree. A replica needs its ancestors' addresses, so it starts after them. */
import { multicastOf, treeOf } from '../../crds/multicast-tree.ts';
import type { ReplicaGroup } from '../../crds/schema.ts';
import type { ProcessOptions } from './replica-process.ts';

/** What `causal-multicast` makes of the flags of the replica with this index. */
export function multicastFlags(
  { metadata, spec }: ReplicaGroup,
  index: number,
  addressOf: (name: string) => string | undefined,
): ProcessOptions['flags'] {
  const multicast = multicastOf(spec);
  const place = multicast && treeOf(metadata.name, { ...spec, replicas: index + 1 })[index];
  if (!place) return {};
  const parent = place.ancestors.map((name) => {
    const address = addressOf(name);
    if (address === undefined) throw new Error(`${place.name} cannot start before ${name} has run`);
    return address;
  });
  return { join: [], parent, delta: multicast.delta, bucket: place.buckets };
}

/** The indexes by depth in the tree, the root's first. Other protocols have just one level. */
export function byDepth({ metadata, spec }: ReplicaGroup, indexes: readonly number[]): number[][] {
  const replicas = Math.max(-1, ...indexes) + 1;
  const tree = multicastOf(spec) ? treeOf(metadata.name, { ...spec, replicas }) : [];
  const levels: number[][] = [];
  for (const index of indexes) (levels[tree[index]?.ancestors.length ?? 0] ??= []).push(index);
  return Object.values(levels);
}
