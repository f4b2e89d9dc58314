/** `spec.multicast`, and the fields that place a region in the tree. */
import { z } from 'zod';
import { bucketList, regionName, type Rule } from './fields.ts';
import { DEFAULT_MULTICAST, MAX_DELTA, MAX_FAN_OUT } from './multicast-tree.ts';
import { multicastOf, type TreeSpec } from './multicast-tree.ts';

/** With 64 regions in a row, this keeps a tree within the depth that a replica will follow. */
const MAX_CHAIN_REPLICAS = 64;

export const multicastSchema = z.strictObject({
  delta: z
    .int()
    .min(0)
    .max(MAX_DELTA)
    .default(DEFAULT_MULTICAST.delta)
    .describe('How many dead replicas in a row are stepped over at once.'),
  fanOut: z
    .int()
    .min(1)
    .max(MAX_FAN_OUT)
    .default(DEFAULT_MULTICAST.fanOut)
    .describe('How many children a replica has within its region.'),
});

export const regionTreeFields = {
  buckets: bucketList
    .optional()
    .describe(
      'For causal-multicast: the buckets that its replicas hold; all if unset. An edit fetches ' +
        'or drops data with no restart.',
    ),
  parent: regionName
    .optional()
    .describe('For causal-multicast: the earlier region that it hangs from; the first if unset.'),
};

const IS_MULTICAST = "self.protocol == 'causal-multicast'";

export const MULTICAST_SPEC_RULES: Rule<TreeSpec>[] = [
  {
    field: 'multicast',
    message: 'is only for the protocol causal-multicast',
    cel: `${IS_MULTICAST} || !has(self.multicast)`,
    holds: (spec) => !!multicastOf(spec) || !spec.multicast,
  },
  {
    field: 'regions',
    message: 'can have buckets or a parent only under the protocol causal-multicast',
    cel: `${IS_MULTICAST} || self.regions.all(r, !has(r.buckets) && !has(r.parent))`,
    holds: (spec) => !!multicastOf(spec) || spec.regions.every((it) => !it.buckets && !it.parent),
  },
  {
    field: 'regions',
    message: 'must begin with a region that has no buckets: the root is there, and holds them all',
    cel: `!(${IS_MULTICAST}) || !has(self.regions[0].buckets)`,
    holds: (spec) => !multicastOf(spec) || !spec.regions[0]?.buckets,
  },
  {
    field: 'regions',
    message: "must list each region's parent before that region",
    cel:
      'self.regions.all(r, !has(r.parent) || r.parent != r.name && ' +
      'self.regions.filter(p, p.name == r.parent || p.name == r.name)[0].name == r.parent)',
    holds: (spec) => !firstOrphan(spec),
    detail: (spec) => `${firstOrphan(spec)?.name} names ${firstOrphan(spec)?.parent}`,
  },
  {
    field: 'multicast.fanOut',
    message: `must be 2 or more in a group of over ${MAX_CHAIN_REPLICAS} replicas`,
    cel:
      '!has(self.multicast) || self.multicast.fanOut > 1 || ' +
      `self.replicas <= ${MAX_CHAIN_REPLICAS}`,
    holds: ({ multicast, replicas }) => multicast?.fanOut !== 1 || replicas <= MAX_CHAIN_REPLICAS,
  },
];

function firstOrphan({ regions }: TreeSpec): TreeSpec['regions'][number] | undefined {
  return regions.find(
    ({ parent }, at) => parent && !regions.slice(0, at).some(({ name }) => name === parent),
  );
}

/** These hold at zero replicas too, since the volumes stay. */
export const MULTICAST_CHANGE_RULES: Rule<{ before: TreeSpec; after: TreeSpec }>[] = [
  {
    field: 'regions',
    message: 'must keep their first under causal-multicast: the root is there',
    cel: `!(${IS_MULTICAST}) || self.regions[0].name == oldSelf.regions[0].name`,
    holds: ({ before, after }) =>
      !multicastOf(after) || after.regions[0]?.name === before.regions[0]?.name,
  },
  {
    field: 'regions',
    message:
      'cannot switch a region between some buckets and all, as its volumes would not open: ' +
      'add a region under a new name',
    cel:
      'self.regions.all(a, oldSelf.regions.all(b, ' +
      'a.name != b.name || has(a.buckets) == has(b.buckets)))',
    holds: ({ before, after }) =>
      after.regions.every((a) =>
        before.regions.every((b) => a.name !== b.name || !a.buckets === !b.buckets),
      ),
  },
];
