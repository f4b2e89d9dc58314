/** `status`: what the operator reports about a group. */
import { z } from 'zod';

const condition = z.object({
  type: z.string().describe('Which condition this is, such as Ready, Progressing or Degraded.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('Why, in one word, for programs.'),
  message: z.string().describe('Why, for people.'),
  observedGeneration: z.int().describe('The generation of the spec that it speaks of.'),
  lastTransitionTime: z.string().meta({
    format: 'date-time',
    description: 'When it last changed between holding and not holding.',
  }),
});

const region = z.object({
  name: z.string().describe("The region's name."),
  replicas: z.int().describe('How many of its replicas have a pod.'),
  readyReplicas: z.int().describe('How many of those are ready.'),
  holders: z
    .array(z.int())
    .optional()
    .describe('The ordinals of its replicas that have run, and so must hand over before they go.'),
});

const cloudlet = z.object({
  name: z.string().describe("The cloudlet's name."),
  region: z.string().describe('Its region.'),
  ready: z.boolean().describe('Whether its pod is ready.'),
  gateway: z.string().optional().describe('The full replica that it is attached to.'),
});

export const statusSchema = z
  .object({
    observedGeneration: z.int().describe('The generation of the spec that this status speaks of.'),
    replicas: z.int().describe('How many replicas have a pod, including those that are leaving.'),
    readyReplicas: z.int().describe('How many replicas are ready.'),
    selector: z.string().describe("The label selector of the group's pods."),
    regions: z.array(region).describe('The same counts by region.'),
    cloudlets: z.array(cloudlet).describe('The cloudlets, which the counts leave out.'),
    conditions: z.array(condition).meta({
      description: 'Ready, Progressing, Degraded and, with spec.latency, LatencyEmulated.',
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
    }),
  })
  .partial();

export type Condition = z.output<typeof condition>;
export type ReplicaGroupStatus = z.output<typeof statusSchema>;
