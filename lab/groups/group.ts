/** A running group, wherever it runs: all that `status`, `visualise` and `experiment` need. */
import type { ReplicaGroupSpec } from '../../crds/schema.ts';
import type { Endpoint } from './endpoint.ts';

export interface Member {
  readonly name: string;
  readonly region: string;
  /** How to reach it, or why it cannot be reached. */
  readonly endpoint: Endpoint | string;
}

export interface RunningGroup {
  readonly name: string;
  /** The replicas that ought to answer now. */
  members(): Promise<Member[]>;
  /** Ends all connections, and whatever was started for this handle. */
  close(): Promise<void>;
}

export interface SteerableGroup extends RunningGroup {
  /** As it was found. */
  readonly spec: ReplicaGroupSpec;
  /** Asks for the first `size` replicas to run, killed ones too. They may not be ready yet. */
  scaleTo(size: number): Promise<void>;
  /** Ends replicas with no handover. Their volumes stay. */
  kill(names: readonly string[]): Promise<void>;
  /** Undoes what would outlast this process. */
  restore(): Promise<void>;
}
