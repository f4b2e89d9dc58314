/** The fields of the spec that pass through to the replicas' pods. */
import { z } from 'zod';
import { labels, objectName } from './fields.ts';
import { QUANTITY_PATTERN } from './quantity.ts';

const QUANTITY = 'must be a whole number or a quantity such as 500m or 256Mi';
const quantity = z.union([z.int().min(0), z.string().regex(QUANTITY_PATTERN, QUANTITY)], QUANTITY);
const amounts = z.record(z.string(), quantity);

const toleration = z.strictObject({
  key: z.string().optional().describe("The taint's key; every key if unset."),
  operator: z.enum(['Equal', 'Exists']).optional().describe('How to match; Equal if unset.'),
  value: z.string().optional().describe("The taint's value, for Equal."),
  effect: z
    .enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute'])
    .optional()
    .describe("The taint's effect; every effect if unset."),
  tolerationSeconds: z.int().optional().describe('How long a NoExecute taint is tolerated.'),
});

export const podFields = {
  image: z
    .string()
    .max(512)
    .regex(/^\S+$/, 'must be an image reference')
    .optional()
    .describe("The replicas' image; the operator's own if unset."),
  imagePullPolicy: z
    .enum(['Always', 'IfNotPresent', 'Never'])
    .default('IfNotPresent')
    .describe('When nodes pull the image.'),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName.describe("A Secret in the group's namespace.") }))
    .optional()
    .describe('Credentials for pulling the image.'),
  resources: z
    .strictObject({
      requests: amounts.optional().describe('What each replica is guaranteed.'),
      limits: amounts.optional().describe('What each replica may use at most.'),
    })
    .default({ requests: { cpu: '50m', memory: '128Mi' } })
    .describe('The compute resources of each replica.'),
  nodeSelector: labels.optional().describe('Labels that the nodes of all replicas must have.'),
  tolerations: z.array(toleration).optional().describe('Taints that the replicas tolerate.'),
  affinity: z.looseObject({}).optional().describe("The pods' affinity, as in a Pod's spec."),
  topologySpreadConstraints: z
    .array(z.looseObject({}))
    .optional()
    .describe("As in a Pod's spec. If unset, replicas spread over nodes where they can."),
  priorityClassName: objectName.optional().describe("The pods' PriorityClass."),
  podLabels: labels.optional().describe("More labels for the pods. The operator's own win."),
  podAnnotations: z
    .record(z.string(), z.string())
    .optional()
    .describe('Annotations for the pods. Changing one restarts the replicas, one at a time.'),
};
