/** `spec.latency`: the network that a test group pretends to run on. */
import { z } from 'zod';
import { parseDurationMs } from './duration.ts';
import { duration, regionName, withRules } from './fields.ts';

const link = withRules(
  z.strictObject({
    between: z.array(regionName).min(2).max(2).describe('The two regions that the link joins.'),
    delay: duration.optional().describe('The delay each way, such as 110ms.'),
    jitter: duration.optional().describe('How far the delay varies, up and down.'),
    loss: z
      .string('must be a percentage such as 0.5%')
      .max(10)
      .regex(/^(100|[0-9]{1,2}(\.[0-9]+)?)%$/, 'must be a percentage such as 0.5%')
      .optional()
      .describe('The share of packets lost each way, such as 0.5%.'),
    rate: z
      .string('must be a bit rate such as 512kbit, 10mbit or 1gbit')
      .max(16)
      .regex(/^[1-9][0-9]*[kmg]bit$/, 'must be a bit rate such as 512kbit, 10mbit or 1gbit')
      .optional()
      .describe('The bandwidth each way, such as 512kbit, 10mbit or 1gbit.'),
    cut: z.boolean().default(false).describe('Whether the two regions are cut apart.'),
  }),
  [
    {
      field: 'between',
      message: 'must name two different regions; use withinRegion for the delay inside one',
      cel: 'self.between[0] != self.between[1]',
      holds: ({ between }) => between[0] !== between[1],
    },
    {
      field: 'jitter',
      message: 'needs a delay that is at least as long',
      cel: '!has(self.jitter) || has(self.delay) && duration(self.jitter) <= duration(self.delay)',
      holds: ({ jitter, delay }) =>
        !jitter || (!!delay && parseDurationMs(jitter) <= parseDurationMs(delay)),
    },
  ],
);

const grid = withRules(
  z.strictObject({
    minDelay: duration.default('10ms').describe('The delay each way between the nearest replicas.'),
    maxDelay: duration.default('100ms').describe('The delay each way between the farthest ones.'),
  }),
  [
    {
      field: 'maxDelay',
      message: 'must not be shorter than minDelay',
      cel: 'duration(self.minDelay) <= duration(self.maxDelay)',
      holds: ({ minDelay, maxDelay }) => parseDurationMs(minDelay) <= parseDurationMs(maxDelay),
    },
  ],
);

export const latencySchema = withRules(
  z.strictObject({
    mode: z
      .enum(['auto', 'netem', 'userspace'])
      .default('auto')
      .describe(
        "What shapes the traffic: the kernel (netem), the replica's transport (userspace), or " +
          'the kernel where it can and the transport otherwise (auto).',
      ),
    links: z.array(link).max(128).default([]).describe('Conditions between pairs of regions.'),
    withinRegion: duration
      .optional()
      .describe('The delay each way between replicas of one region.'),
    grid: grid
      .optional()
      .describe('Puts the replicas on a grid, and delays each pair according to its distance.'),
  }),
  [
    {
      field: 'links',
      message: 'must not join the same two regions twice',
      cel:
        'self.links.all(a, self.links.exists_one(b, ' +
        'a.between[0] in b.between && a.between[1] in b.between))',
      holds: ({ links }) =>
        new Set(links.map(({ between }) => between.toSorted().join())).size === links.length,
    },
    {
      field: 'grid',
      message: "sets every delay, so it does not go with withinRegion or a link's delay",
      cel: '!has(self.grid) || !has(self.withinRegion) && self.links.all(l, !has(l.delay))',
      holds: ({ grid, withinRegion, links }) =>
        !grid || (!withinRegion && links.every(({ delay }) => !delay)),
    },
  ],
);

export type Latency = z.output<typeof latencySchema>;
export type LatencyLink = z.output<typeof link>;
