/** `spec.storage`: where each replica keeps its log and snapshots. */
import { z } from 'zod';
import { objectName, urlSecret, withRules } from './fields.ts';

const SIZE = 'must be a size with a unit, such as 500Mi or 10Gi';
const fate = z.enum(['Retain', 'Delete']).default('Retain');

const retention = z.strictObject({
  whenScaled: fate.describe(
    'What becomes of the volume of a replica that has handed its writes over and left. ' +
      'Scaling to zero always keeps one volume, which holds all the data.',
  ),
  whenDeleted: fate.describe('What becomes of the volumes when the group is deleted.'),
});

export const storageSchema = withRules(
  z.strictObject({
    type: z
      .enum(['file', 'redis'])
      .default('file')
      .describe('A volume per replica (file), or a Redis that you run (redis). Immutable.'),
    size: z
      .string(SIZE)
      .max(16)
      .regex(/^([1-9][0-9]*(\.[0-9]+)?|0\.[0-9]*[1-9][0-9]*)(M|G|T|Mi|Gi|Ti)$/, SIZE)
      .default('1Gi')
      .describe('The size of each volume. It can grow if the class allows that, but not shrink.'),
    class: objectName
      .optional()
      .describe("The volumes' StorageClass; the cluster's default if unset. Immutable."),
    retention: retention.prefault({}).describe('When volumes are deleted. By default, never.'),
    urlSecret: urlSecret
      .optional()
      .describe('Where to find the redis:// or rediss:// URL, for type redis.'),
  }),
  [
    {
      field: 'urlSecret',
      message: 'is needed for type redis, and only for it',
      cel: "has(self.urlSecret) == (self.type == 'redis')",
      holds: ({ type, urlSecret }) => !!urlSecret === (type === 'redis'),
    },
    {
      field: 'class',
      message: 'does not go with type redis, which uses no volume',
      cel: "!has(self.class) || self.type == 'file'",
      holds: (storage) => !storage.class || storage.type === 'file',
    },
  ],
);
