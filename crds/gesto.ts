/** `regions[].gesto`: a region's broker, and its partial replicas at the edge. */
import { z } from 'zod';
import { bucketList, labels, regionName, urlSecret, withRules, type Rule } from './fields.ts';
import { MAX_STABLE_COPIES } from './gesto-limits.ts';

export const DEFAULT_BROKER_IMAGE = 'nats:2.15.3';
/** The endings of the names of a region's broker and of its headless Service. */
export const BROKER_SUFFIX = 'nats';
export const GATEWAYS_SUFFIX = 'peers';

const cloudlet = z.strictObject({
  name: regionName.describe('Its StatefulSet and Service are called GROUP-REGION-NAME.'),
  buckets: bucketList.describe(
    'The buckets that it holds. An edit fetches or drops data with no restart.',
  ),
  nodeSelector: labels.optional().describe("Labels that its node must have, over the region's."),
});

const broker = withRules(
  z.strictObject({
    servers: z
      .int()
      .optional()
      .describe('How many NATS servers the operator runs: 1 (if unset) or 3.'),
    image: z
      .string()
      .max(512)
      .regex(/^\S+$/, 'must be an image reference')
      .optional()
      .describe(`The servers' image, of NATS 2.10 or newer; ${DEFAULT_BROKER_IMAGE} if unset.`),
    urlSecret: urlSecret
      .optional()
      .describe('Where to find the nats:// or tls:// URL of a NATS that you run, with JetStream.'),
  }),
  [
    {
      field: 'servers',
      message: 'must be 1 or 3',
      cel: '!has(self.servers) || self.servers in [1, 3]',
      holds: ({ servers = 1 }) => servers === 1 || servers === 3,
    },
    {
      field: 'urlSecret',
      message: 'names your own NATS, so it does not go with servers or image',
      cel: '!has(self.urlSecret) || !has(self.servers) && !has(self.image)',
      holds: ({ urlSecret, servers, image }) => !urlSecret || (servers ?? image) === undefined,
    },
  ],
);

export const gestoSchema = withRules(
  z.strictObject({
    cloudlets: z.array(cloudlet).max(64).default([]).describe('Replicas of some buckets.'),
    broker: broker.prefault({}).describe("The NATS that carries the region's metadata."),
    stableCopies: z
      .int()
      .min(1)
      .max(MAX_STABLE_COPIES)
      .optional()
      .describe(
        'The fault policy. If set (k-stability), a cloudlet acknowledges a write once this many ' +
          'full replicas hold it. If unset (optimistic), once its own volume does.',
      ),
  }),
  [
    {
      field: 'cloudlets',
      message: 'must not name a cloudlet twice',
      cel: 'self.cloudlets.all(a, self.cloudlets.exists_one(b, a.name == b.name))',
      holds: ({ cloudlets }) =>
        new Set(cloudlets.map(({ name }) => name)).size === cloudlets.length,
    },
    {
      field: 'cloudlets',
      message: `must not name a cloudlet "${BROKER_SUFFIX}" or "${GATEWAYS_SUFFIX}": Services have those names`,
      cel: `self.cloudlets.all(c, c.name != '${BROKER_SUFFIX}' && c.name != '${GATEWAYS_SUFFIX}')`,
      holds: ({ cloudlets }) =>
        cloudlets.every(({ name }) => name !== BROKER_SUFFIX && name !== GATEWAYS_SUFFIX),
    },
  ],
);

export type Gesto = z.output<typeof gestoSchema>;
export type Cloudlet = z.output<typeof cloudlet>;

interface Spec {
  replicas: number;
  protocol: string;
  regions: { name: string; gesto?: Gesto | undefined }[];
}

const NO_GESTO_CEL = 'self.regions.all(r, !has(r.gesto))';

export function usesGesto({ regions }: Pick<Spec, 'regions'>): boolean {
  return regions.some(({ gesto }) => gesto);
}

export const GESTO_SPEC_RULES: Rule<Spec>[] = [
  {
    field: 'protocol',
    message: 'must be eco-sync-tree or sync-tree when a region has gesto',
    cel: `self.protocol in ['eco-sync-tree', 'sync-tree'] || ${NO_GESTO_CEL}`,
    holds: (spec) => ['eco-sync-tree', 'sync-tree'].includes(spec.protocol) || !usesGesto(spec),
  },
  {
    field: 'replicas',
    message: 'must be 0 or at least the number of regions: cloudlets need a full replica in theirs',
    cel: `self.replicas == 0 || self.replicas >= size(self.regions) || ${NO_GESTO_CEL}`,
    holds: (spec) =>
      spec.replicas === 0 || spec.replicas >= spec.regions.length || !usesGesto(spec),
  },
  {
    field: 'replicas',
    message: 'must be 0 or at least gesto.stableCopies, or no cloudlet could acknowledge a write',
    cel:
      'self.replicas == 0 || ' +
      'self.regions.all(r, r.?gesto.?stableCopies.orValue(0) <= self.replicas)',
    holds: ({ replicas, regions }) =>
      replicas === 0 || regions.every(({ gesto }) => (gesto?.stableCopies ?? 0) <= replicas),
  },
  {
    field: 'regions',
    message:
      'must not have a name that begins with that of a region with gesto and "-": such names ' +
      "are kept for that region's cloudlets",
    cel: "self.regions.all(a, !has(a.gesto) || self.regions.all(b, !b.name.startsWith(a.name + '-')))",
    holds: ({ regions }) =>
      regions.every((a) => !a.gesto || regions.every((b) => !b.name.startsWith(`${a.name}-`))),
  },
];

export function gestoNameRule(maxLength: number): Rule<{ metadata: { name: string }; spec: Spec }> {
  const room = `${maxLength - 2} - size(self.metadata.name) - size(r.name)`;
  return {
    field: 'metadata.name',
    message:
      `is too long: NAME-REGION-CLOUDLET and NAME-REGION-${BROKER_SUFFIX} name StatefulSets, so ` +
      `they must fit ${maxLength} characters`,
    cel:
      `self.spec.regions.all(r, !has(r.gesto) || ${BROKER_SUFFIX.length} <= ${room} && ` +
      `r.gesto.cloudlets.all(c, size(c.name) <= ${room}))`,
    holds: ({ metadata, spec }) =>
      spec.regions.every(
        ({ name: region, gesto }) =>
          !gesto ||
          [BROKER_SUFFIX, ...gesto.cloudlets.map(({ name }) => name)].every(
            (name) => edgeName(metadata.name, region, name).length <= maxLength,
          ),
      ),
  };
}

/** Of a cloudlet's or a broker's StatefulSet and Service. */
export function edgeName(groupName: string, region: string, name: string): string {
  return `${groupName}-${region}-${name}`;
}

/** The pod's name on a cluster, and the cloudlet's name everywhere. */
export function cloudletName(groupName: string, region: string, name: string): string {
  return `${edgeName(groupName, region, name)}-0`;
}
