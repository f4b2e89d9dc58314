/**
 * The ReplicaGroup: the one source of its types, defaults, validation and field reference. The CRD
 * and docs/replicagroup.md are generated from it by `npm run generate`.
 */
import { z } from 'zod';
import { parseDurationMs } from './duration.ts';
import { duration, labels, objectName, regionName, withRules } from './fields.ts';
import { GESTO_SPEC_RULES, gestoNameRule, gestoSchema } from './gesto.ts';
import { API_VERSION, KIND } from './identity.ts';
import { latencySchema } from './latency.ts';
import { MULTICAST_SPEC_RULES, multicastSchema, regionTreeFields } from './multicast.ts';
import { OPERATION_SPEC_RULES, operationsSchema } from './operations.ts';
import { podFields } from './pod.ts';
import { securitySchema } from './security.ts';
import { statusSchema } from './status.ts';
import { storageSchema } from './storage.ts';

export { API_GROUP, API_VERSION, KIND, VERSION } from './identity.ts';
export type { Latency, LatencyLink } from './latency.ts';
export type { Condition, ReplicaGroupStatus } from './status.ts';

export const PROTOCOLS = [
  'eco-sync-tree',
  'sync-tree',
  'causal-plumtree',
  'causal-flood',
  'periodic-sync',
  'semantic',
  'causal-multicast',
] as const;

/** A StatefulSet with a longer name is accepted, and then makes no pods. */
const MAX_SET_NAME_LENGTH = 52;
const GROUP_NAME = '^[a-z]([-a-z0-9]*[a-z0-9])?$';

const region = z.strictObject({
  name: regionName.describe('Part of the names of its StatefulSet, Service and pods.'),
  weight: z.int().min(1).max(10_000).default(1).describe('Its share of the replicas.'),
  nodeSelector: labels
    .optional()
    .describe("Labels that this region's nodes must have, on top of spec.nodeSelector."),
  gesto: gestoSchema.optional().describe('Gives the region a broker and partial replicas.'),
  ...regionTreeFields,
});

const workload = z.strictObject({
  rate: z.number().min(0).max(10_000).default(1).describe('Writes per replica per second.'),
  payloadBytes: z.int().min(1).max(262_144).default(1024).describe('The size of each write.'),
});

export const specSchema = withRules(
  z.strictObject({
    replicas: z.int().min(0).max(10_000).describe('How many replicas run, over all regions.'),
    protocol: z
      .enum(PROTOCOLS)
      .default('eco-sync-tree')
      .describe('How writes spread. Only eco-sync-tree and sync-tree can change into each other.'),
    operations: operationsSchema
      .optional()
      .describe('For the protocol semantic: what clients can invoke, and what each depends on.'),
    multicast: multicastSchema.optional().describe('For causal-multicast: the shape of its tree.'),
    regions: z
      .array(region)
      .min(1)
      .max(64)
      .prefault([{ name: 'default' }])
      .describe('The sites. Each gets one replica, in this order; the rest are spread by weight.'),
    storage: storageSchema.prefault({}).describe('Where replicas keep their data.'),
    security: securitySchema.prefault({}).describe('Tokens, TLS and NetworkPolicies.'),
    logTtl: duration
      .default('60s')
      .describe(
        'How long operations stay in the log, where the protocol collects it. A replica that ' +
          'was away for longer catches up from state instead.',
      ),
    latency: latencySchema.optional().describe('Emulated network conditions, for tests.'),
    workload: workload.optional().describe('Makes the replicas write by themselves, for tests.'),
    paused: z
      .boolean()
      .default(false)
      .describe('Stops the operator from changing anything but the status.'),
    ...podFields,
  }),
  [
    {
      field: 'regions',
      message: 'must not name a region twice',
      cel: 'self.regions.all(a, self.regions.exists_one(b, a.name == b.name))',
      holds: ({ regions }) => new Set(regions.map(({ name }) => name)).size === regions.length,
    },
    {
      field: 'regions',
      message: 'must not name a region "peers": the headless Service has that name',
      cel: "self.regions.all(r, r.name != 'peers')",
      holds: ({ regions }) => regions.every(({ name }) => name !== 'peers'),
    },
    {
      field: 'latency.links',
      message: 'must only name regions that are in spec.regions',
      cel:
        '!has(self.latency) || ' +
        'self.latency.links.all(l, l.between.all(n, self.regions.exists(r, r.name == n)))',
      holds: ({ latency, regions }) =>
        (latency?.links ?? [])
          .flatMap(({ between }) => between)
          .every((end) => regions.some(({ name }) => name === end)),
    },
    {
      field: 'logTtl',
      message: 'must be at least 1s',
      cel: "duration(self.logTtl) >= duration('1s')",
      holds: ({ logTtl }) => parseDurationMs(logTtl) >= 1000,
    },
    ...GESTO_SPEC_RULES,
    ...MULTICAST_SPEC_RULES,
    ...OPERATION_SPEC_RULES,
  ],
);

/** The API server fills in these, so they appear in the output of `kubectl get -o yaml`. */
const SERVER_METADATA = [
  ...['uid', 'resourceVersion', 'generation', 'generateName', 'selfLink', 'managedFields'],
  ...['creationTimestamp', 'deletionTimestamp', 'deletionGracePeriodSeconds'],
  ...['ownerReferences', 'finalizers'],
];

const metadata = z.strictObject({
  name: z.string(),
  namespace: objectName.optional(),
  labels: labels.optional(),
  annotations: z.record(z.string(), z.string()).optional(),
  ...(Object.fromEntries(SERVER_METADATA.map((key) => [key, z.unknown().optional()])) as object),
});

export const replicaGroupSchema = withRules(
  z.strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal(KIND),
    metadata,
    spec: specSchema.describe('The group that you want.'),
    status: statusSchema.optional().describe('The group as the operator last saw it.'),
  }),
  [
    {
      field: 'metadata.name',
      message: 'must be lower-case letters, digits and "-", and start with a letter',
      cel: `self.metadata.name.matches('${GROUP_NAME}')`,
      holds: (group) => new RegExp(GROUP_NAME).test(group.metadata.name),
    },
    {
      field: 'metadata.name',
      message:
        `is too long: NAME-REGION names a StatefulSet, so it must fit ${MAX_SET_NAME_LENGTH} ` +
        'characters',
      cel:
        'self.spec.regions.all(r, ' +
        `size(self.metadata.name) + 1 + size(r.name) <= ${MAX_SET_NAME_LENGTH})`,
      holds: ({ metadata, spec }) =>
        spec.regions.every(({ name }) => `${metadata.name}-${name}`.length <= MAX_SET_NAME_LENGTH),
    },
    gestoNameRule(MAX_SET_NAME_LENGTH),
  ],
).describe('A causally consistent CRDT store whose replicas all take reads and writes.');

export type ReplicaGroup = z.output<typeof replicaGroupSchema>;
export type ReplicaGroupSpec = z.output<typeof specSchema>;
export type Protocol = (typeof PROTOCOLS)[number];
export type Region = z.output<typeof region>;
export type Workload = z.output<typeof workload>;
