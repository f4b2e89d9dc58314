/** The benchmarks on real processes, by name. */
import type { Figure } from './figure.ts';
import { measureIdle, measureRequests } from './one-replica.ts';
import { measureApplying, measureJoining, measureReplication } from './replication.ts';
import { withRig, type RigOptions } from './rig.ts';

export const BENCHMARKS: Record<string, (options: RigOptions) => Promise<Figure[]>> = {
  idle: (options) => withRig(options, measureIdle),
  requests: (options) => withRig(options, measureRequests),
  replication: measureReplication,
  apply: (options) => withRig(options, measureApplying),
  join: measureJoining,
};
