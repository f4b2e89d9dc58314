/** What can be set on a replica's core, and where each default comes from. */

export const PROTOCOLS = [
  'eco-sync-tree',
  'sync-tree',
  'causal-plumtree',
  'causal-flood',
  'periodic-sync',
  'semantic',
  'causal-multicast',
] as const;
export type Protocol = (typeof PROTOCOLS)[number];
/** Those that bring every operation to every replica, in causal order. */
export type BroadcastProtocol = Exclude<Protocol, 'semantic' | 'causal-multicast'>;

export interface Tuning {
  /** Links per replica (thesis §5.3.2). */
  readonly activeViewSize: number;
  /** How many of those are chosen for being near. With none, the overlay is the thesis's. */
  readonly nearLinks: number;
  /** Spare addresses per replica (HyParView's own evaluation). */
  readonly passiveViewSize: number;
  readonly heartbeatMs: number;
  /** A link that brings no byte for this long is dead. */
  readonly silenceMs: number;
  /** The tree of `eco-sync-tree` and `sync-tree`. The thesis's keeps the paths that came first. */
  readonly tree: 'shortest-path' | 'first-arrival';
  /** How often the root sends a beacon, a tree message or a marker. */
  readonly treeMessageMs: number;
  /** How long an announced message may take to come by the tree before a graft. */
  readonly announcementMs: number;
  /** How often `periodic-sync` pulls, and `semantic` reports. */
  readonly syncPeriodMs: number;
  /** How long operations stay in the log (thesis §5.4.1). Snapshots come twice as often. */
  readonly logTtlMs: number;
  /** The log is collected early past this size: a quarter of the default volume. */
  readonly maxLogBytes: number;
  /** How long a request waits for the replica to catch up with its token. */
  readonly tokenWaitMs: number;
}

export const DEFAULT_TUNING: Tuning = {
  activeViewSize: 5,
  nearLinks: 3,
  passiveViewSize: 30,
  heartbeatMs: 500,
  silenceMs: 2500,
  tree: 'shortest-path',
  treeMessageMs: 500,
  announcementMs: 1000,
  syncPeriodMs: 1000,
  logTtlMs: 60_000,
  maxLogBytes: 256 * 1024 * 1024,
  tokenWaitMs: 3000,
};

export interface GestoSettings {
  /** Whether this is a cloudlet, or else a full replica of the region's datacenter. */
  readonly cloudlet: boolean;
  /** A cloudlet's buckets. Without them it keeps those that it has, until it is told. */
  readonly buckets?: readonly string[] | undefined;
  /** For k-stability: how many full replicas must hold a write. Absent means optimistic. */
  readonly stableCopies?: number | undefined;
  /** Where clients that are sent to this replica can reach it. */
  readonly clientUrl: string;
}

export interface MulticastSettings {
  /** How many dead replicas in a row are stepped over at once. */
  readonly delta: number;
  /** The parent's address, then as many of its ancestors' as are known. The root has none. */
  readonly ancestors: readonly string[];
  /** Whether the replica holds only some buckets. The root cannot. */
  readonly partial: boolean;
  /** Without them a partial replica keeps those that it has, until it is told. */
  readonly buckets?: readonly string[] | undefined;
  /** Where clients that are sent to this replica can reach it. */
  readonly clientUrl: string;
}

/** The thesis's own parameters (§5.3.2), tree and overlay: the yardstick for the defaults. */
export const THESIS_TUNING: Tuning = {
  ...DEFAULT_TUNING,
  nearLinks: 0,
  tree: 'first-arrival',
  treeMessageMs: 100,
  announcementMs: 3000,
};

export interface Settings {
  readonly name: string;
  readonly region: string;
  readonly group: string;
  /** Where peers can reach this replica, as `host:port`. */
  readonly address: string;
  /** Addresses to join through. A replica with none founds its group. */
  readonly seeds: readonly string[];
  readonly protocol: Protocol;
  readonly tuning: Tuning;
  readonly gesto?: GestoSettings | undefined;
  /** For `causal-multicast`, which has no use for seeds. */
  readonly multicast?: MulticastSettings | undefined;
  /**
   * For comparisons only: serves invocations that name no dependencies. Under `semantic` that is
   * eventual consistency, and under any other protocol causal consistency.
   */
  readonly baseline?: boolean | undefined;
}
