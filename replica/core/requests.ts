/**
 * What a front end (HTTP, or the simulator's clients) can ask of a replica. Front ends check limits
 * and well-formed Unicode first. Values are JSON texts, opaque to the core; set elements are equal
 * when their texts are, so a front end must write them canonically.
 */
import type { Cancel } from './ports.ts';
import type { Declaration, Found, Invocation, Query } from './semantic/model.ts';

export const OBJECT_TYPES = ['registers', 'multi-registers', 'counters', 'sets', 'maps'] as const;
export type ObjectType = (typeof OBJECT_TYPES)[number];

export interface Address<Type extends ObjectType = ObjectType> {
  readonly bucket: string;
  readonly type: Type;
  readonly key: string;
}

/** Within one set or map write, removals happen first. */
export type Write =
  | (Address<'registers' | 'multi-registers'> & { action: 'assign'; value: string })
  | (Address<'counters'> & { action: 'increment'; amount: number })
  | (Address<'sets'> & { action: 'edit-set'; add: string[]; remove: string[] })
  | (Address<'maps'> & { action: 'edit-map'; set: [string, string][]; remove: string[] })
  | (Address & { action: 'delete' });

export type Read = Address & { action: 'read' };

/** Keys in UTF-16 code unit order. Not in a request that also writes. */
export interface Listing {
  readonly action: 'list';
  readonly bucket: string;
  readonly type: ObjectType;
  readonly prefix: string;
  readonly after?: string;
  readonly limit: number;
}

export type Step = Write | Read | Listing;

/** For a read, the value as JSON text, or `undefined` if there is none. For a listing, the keys. */
export type StepResult = string | string[] | undefined;

export interface Idempotency {
  /** A short digest of the client's key. It is stored and replicated with the write. */
  readonly key: string;
  /** A short digest of the request, to notice a key that is reused for something else. */
  readonly fingerprint: string;
}

/** Steps run in order on one snapshot, and their writes become one operation. */
export interface Request {
  readonly steps: readonly Step[];
  readonly token?: string;
  readonly idempotency?: Idempotency;
  /** Under `semantic`, in the place of steps. It has just its declaration's parameters. */
  readonly invocation?: Invocation;
}

export type RefusalKind =
  /** The token is malformed, or from another group. */
  | 'bad-token'
  /** This replica did not catch up with the token in time. */
  | 'behind'
  /** A bucket is not held here. `holders` says where it is. */
  | 'not-held'
  /** Too many requests wait already. */
  | 'overloaded'
  /** Draining, stopping, or its storage has failed. */
  | 'read-only'
  /** The idempotency key was used for another request. */
  | 'key-reused'
  /** A counter would leave the range of exact JSON numbers. */
  | 'out-of-range'
  /** The writes do not fit one operation, or the results one answer. */
  | 'too-large'
  /** The group's protocol cannot honour the request. */
  | 'wrong-protocol'
  /** No operations have been declared to this replica yet. */
  | 'not-ready'
  | 'unknown-operation'
  /** The group has another operation of that name. */
  | 'already-declared'
  /** This replica has not executed all that the invocation needs. `missing` says what. */
  | 'missing-dependency'
  /** Storage failed or stalled during this write. The only refusal that may yet take effect. */
  | 'outcome-unknown';

export interface Refusal {
  readonly ok: false;
  readonly kind: RefusalKind;
  readonly detail: string;
  /** Replicas that hold all the request's buckets, the nearest kind first. */
  readonly holders?: readonly { name: string; url: string }[];
  readonly missing?: readonly Invocation[];
}

export const NO_OPERATIONS = refusal(
  'wrong-protocol',
  'operations are served only by a group whose protocol is semantic: use /v1/buckets',
);
export const NO_OBJECTS = refusal(
  'wrong-protocol',
  'objects, watches and causal tokens need causal order, which the semantic protocol does not ' +
    'give: use /v1/operations',
);

export function refusal(kind: RefusalKind, detail: string): Refusal {
  return { ok: false, kind, detail };
}

export interface Success {
  readonly ok: true;
  readonly token: string;
  /** One for each step; `undefined` for writes. */
  readonly results: StepResult[];
  /** The idempotency key was known, so nothing was written again. */
  readonly replayed: boolean;
}

export type Outcome = Success | Refusal;

/** The writes of one operation, as their author made them. */
export interface Change {
  /** Resumes a watch after this change, at any replica. Sparse in groups with many writers. */
  readonly id: string | undefined;
  /** A causal token that covers this change. */
  readonly token: string;
  readonly writes: Write[];
}

export interface WatchSink {
  /** Called first, with the id of the starting point. */
  started(id: string): void;
  /** Returning false pauses the watch until `resume`. Nothing is queued meanwhile. */
  change(change: Change): boolean;
  /** Some changes are no longer in the log. The stream goes on from now: read the state again. */
  reset(id: string): void;
}

export interface Watch {
  readonly ok: true;
  resume(): void;
  close(): void;
}

export interface LinkStatus {
  readonly name: string;
  readonly region: string;
  readonly address: string;
  /** Whether this replica sends operations on the link. */
  readonly branch: boolean;
  readonly synchronising: boolean;
  /** Records of the log that this branch has yet to pass. */
  readonly lagOperations: number;
  readonly roundTripMs: number | undefined;
}

export interface GestoStatus {
  readonly role: 'datacenter' | 'cloudlet';
  readonly brokerConnected: boolean;
  /** The full replica that has admitted this cloudlet. */
  readonly gateway?: string | undefined;
  /** The cloudlets that are attached to this full replica, or that send this cloudlet payloads. */
  readonly links: LinkStatus[];
}

export interface MulticastStatus {
  readonly delta: number;
  /** The ancestor that this replica exchanges operations with. */
  readonly upstream: string | undefined;
  /** How many nearer ancestors that steps over. */
  readonly bypassed: number;
  /** Whether operations flow to and from the root. */
  readonly rooted: boolean;
  /** The buckets that pass through: its own and its descendants'. Absent if all do. */
  readonly forwards: string[] | undefined;
  /** What is kept in memory for neighbours that may ask again. */
  readonly bufferedBytes: number;
  /** Records of the log that the root is not known to hold. */
  readonly unsettled: number;
  /** How many replicas are in touch that could take over its writes: those that hold everything. */
  readonly heirs: number;
  /** Whether it holds writes that cannot reach the root, for want of one that they depend on. */
  readonly stranded: boolean;
}

export interface Status {
  readonly name: string;
  readonly region: string;
  readonly group: string;
  readonly protocol: string;
  readonly origin: string;
  readonly ready: boolean;
  readonly writable: boolean;
  /** Why the replica is not ready or not writable. */
  readonly reason: string | undefined;
  /** The same on all replicas of one connected overlay. */
  readonly island: string;
  /** The name of the tree's root, in protocols that have one. */
  readonly root: string | undefined;
  readonly links: LinkStatus[];
  readonly passivePeers: number;
  /** What a partial replica serves. Absent for one that holds everything. */
  readonly buckets?: string[] | undefined;
  readonly gesto?: GestoStatus | undefined;
  readonly multicast?: MulticastStatus | undefined;
  /** Operations that wait for a dependency, and executed ones that are not known to be stable. */
  readonly semantic?: { held: number; unstable: number } | undefined;
  /** Registers, counters, set elements and map fields; or executed invocations. */
  readonly entries: number;
  /** Origins that a synchronisation names, and all that ever wrote. */
  readonly origins: { live: number; known: number };
  readonly log: { first: number; end: number; sizeBytes: number };
  readonly snapshotBytes: number;
}

export interface OperationStore {
  readonly model: readonly Declaration[] | undefined;
  /** Adds those operations that are new, for the whole group. The model must be valid. */
  declare(model: readonly Declaration[], done: (outcome: Outcome) => void): void;
  declaration(operation: string): Declaration | Refusal;
  find(query: Query): Found[];
}

export interface Store {
  /** Only under `semantic`. */
  readonly operations?: OperationStore | undefined;
  /** Calls `done` once, within a bounded time, and at once if there is nothing to wait for. */
  execute(request: Request, done: (outcome: Outcome) => void): void;
  /** Streams changes in causal order, from now or from a change's id. */
  watch(afterId: string | undefined, sink: WatchSink): Watch | Refusal;
  status(): Status;
  /**
   * Stops taking writes, and says within a few seconds whether one of the named replicas (any
   * replica, if there is no list) durably holds everything that this one holds.
   */
  drain(staying: readonly string[] | undefined, done: (drained: boolean) => void): Cancel;
  undrain(): void;
}
