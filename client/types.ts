/** The client's public types. They follow the HTTP API, which the client's tests run against. */

export type Json = null | boolean | number | string | Json[] | { [name: string]: Json };

export type ObjectType = 'registers' | 'multi-registers' | 'counters' | 'sets' | 'maps';

export interface ClientOptions {
  /** Base URLs, best first. The client stays with one until it fails. */
  readonly replicas: string | readonly string[];
  /** A function is called for each attempt, so that the token can rotate. */
  readonly bearerToken?: string | (() => string);
  /** The authority, in PEM, that signed the replicas' certificates. */
  readonly ca?: string;
  /**
   * A partial replica names the holders of a bucket that it lacks, and the call moves there with
   * its bearer token. This can refuse those that are not in `replicas`. By default none is refused.
   */
  readonly trustHolder?: (url: URL) => boolean;
  /** For one call, with all its retries. 30 s by default. */
  readonly timeoutMs?: number;
  /** For one attempt at one replica. 10 s by default. */
  readonly attemptTimeoutMs?: number;
}

export interface CallOptions {
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
}

export interface WriteOptions extends CallOptions {
  /** Random by default. Give your own to repeat a write across calls or processes. */
  readonly idempotencyKey?: string;
}

export interface KeysOptions extends CallOptions {
  readonly prefix?: string;
  readonly after?: string;
  /** Keys fetched by each request. */
  readonly pageSize?: number;
}

/** An operation's parameters, by name. An integer stands for its decimal text. */
export type Arguments = Readonly<Record<string, string | number>>;

export interface Invocation {
  /** The same at every replica. */
  readonly id: string;
  readonly parameters: Record<string, string>;
}

export interface FindOptions extends CallOptions {
  /** The `id` of an invocation. */
  readonly after?: string;
  /** Invocations fetched by each request. */
  readonly pageSize?: number;
}

export interface WatchOptions extends CallOptions {
  readonly bucket?: string;
  readonly type?: ObjectType;
  readonly prefix?: string;
  /** The `id` of an earlier event. Without it the watch starts from now. */
  readonly after?: string;
}

export interface Address<Type extends ObjectType = ObjectType> {
  readonly bucket: string;
  readonly type: Type;
  readonly key: string;
}

/** Removals happen first. */
export interface SetEdit<Element = Json> {
  readonly add?: readonly Element[];
  readonly remove?: readonly Element[];
}

/** Removals happen first. */
export interface MapEdit<Value = Json> {
  readonly set?: Readonly<Record<string, Value>>;
  readonly remove?: readonly string[];
}

type Edit<Value> =
  | (Address<'registers' | 'multi-registers'> & { readonly value: Value })
  | (Address<'counters'> & { readonly increment: number })
  | (Address<'sets'> & SetEdit<Value>)
  | (Address<'maps'> & MapEdit<Value>);

export type WriteStep<Value = Json> =
  (Edit<Value> & { readonly action: 'write' }) | (Address & { readonly action: 'delete' });

export type Step = WriteStep<unknown> | (Address & { readonly action: 'read' });

/** What a read of each type gives, if the object exists. */
export interface Values<Value = Json> {
  registers: Value;
  'multi-registers': Value[];
  /** A `bigint` only where a `number` would not be exact. */
  counters: number | bigint;
  sets: Value[];
  maps: Record<string, Value>;
}

export type StepResult<Of extends Step> = Of extends { action: 'read' }
  ? Values[Of['type']] | undefined
  : undefined;

export type BatchResults<Steps extends readonly Step[]> = {
  -readonly [Index in keyof Steps]: StepResult<Steps[Index]>;
};

/** `id` is where a later watch can resume without missing what follows this event. */
export type WatchEvent =
  /** The first event. State that is read from now on has no gap before the changes that follow. */
  | { readonly kind: 'started'; readonly id: string }
  /** The writes of one request that pass the filter. */
  | { readonly kind: 'change'; readonly id: string; readonly writes: WriteStep[] }
  /** Changes were missed, as they have left the log. Read the state again. */
  | { readonly kind: 'reset'; readonly id: string };

export interface LinkStatus {
  readonly name: string;
  readonly region: string;
  readonly address: string;
  /** Whether the replica sends operations on this link. */
  readonly branch: boolean;
  readonly synchronising: boolean;
  readonly lagOperations: number;
  readonly roundTripMs?: number;
}

export interface GestoStatus {
  readonly role: 'datacenter' | 'cloudlet';
  readonly brokerConnected: boolean;
  /** The full replica that has admitted this cloudlet. */
  readonly gateway?: string;
  /** The cloudlets that are attached to this full replica, or that send this cloudlet payloads. */
  readonly links: LinkStatus[];
}

export interface MulticastStatus {
  readonly delta: number;
  /** The ancestor that the replica exchanges operations with. */
  readonly upstream?: string;
  /** How many nearer ancestors that steps over. */
  readonly bypassed: number;
  /** Whether operations flow to and from the root. */
  readonly rooted: boolean;
  /** The buckets that pass through. Absent if all do. */
  readonly forwards?: string[];
  readonly bufferedBytes: number;
  /** How many replicas are in touch that could take over its writes. */
  readonly heirs: number;
  /** Log records that the root is not known to hold. */
  readonly unsettled: number;
  /** Whether writes here wait for one that is lost. */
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
  readonly reason?: string;
  /** The same on all replicas of one connected overlay. */
  readonly island: string;
  readonly root?: string;
  readonly links: LinkStatus[];
  readonly passivePeers: number;
  /** What a partial replica serves. Absent for one that holds everything. */
  readonly buckets?: string[];
  readonly gesto?: GestoStatus;
  readonly multicast?: MulticastStatus;
  readonly semantic?: { readonly held: number; readonly unstable: number };
  readonly entries: number;
  readonly origins: { readonly live: number; readonly known: number };
  readonly log: { readonly first: number; readonly end: number; readonly sizeBytes: number };
  readonly snapshotBytes: number;
}
