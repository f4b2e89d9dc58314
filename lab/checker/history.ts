/**
 * What the checker is told. It imports nothing from the replica but the shape of a client's
 * request, so that a mistake in the protocol cannot be repeated in its judge.
 */
import type { Address, Step, StepResult } from '../../replica/core/requests.ts';

export interface OperationId {
  readonly origin: string;
  readonly sequence: number;
}

/** The last sequence of each origin. */
export type Claim = ReadonlyMap<string, number>;

/** A `run` is one life of one replica, named by its origin. */
export type HistoryEvent =
  /** `buckets` is absent for a replica that holds them all. */
  | { type: 'started'; run: string; volume: string; shows: Claim; buckets?: readonly string[] }
  | { type: 'stopped'; run: string }
  /** The copy must hold all that was acknowledged on the original so far. */
  | { type: 'volume-copied'; from: string; to: string }
  | { type: 'wrote'; run: string; id: OperationId; steps: readonly Step[] }
  | { type: 'applied'; run: string; id: OperationId; writtenAtMs?: number }
  | { type: 'merged'; run: string; shows: Claim }
  | { type: 'buckets-changed'; run: string; buckets: readonly string[] }
  /** A request was served: by making operation `id`, or else from the state as it is now. */
  | {
      type: 'served';
      run: string;
      /** The volume that the request found, which must keep its write. */
      volume: string;
      client?: string;
      id?: OperationId;
      steps: readonly Step[];
      results: readonly StepResult[];
    };

/** How the checker looks at a replica once all faults have healed. */
export interface FinalState {
  readonly run: string;
  read(address: Address): string | undefined;
}

export type ViolationKind =
  | 'causal-order'
  | 'dependency'
  | 'gap'
  | 'duplicate'
  | 'unknown-operation'
  | 'lost-write'
  | 'stale-session'
  | 'wrong-value'
  | 'divergence';

export interface Violation {
  readonly kind: ViolationKind;
  readonly detail: string;
}
