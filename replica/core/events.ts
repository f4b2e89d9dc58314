/** What a replica reports about itself. Logs, metrics and recorded histories all derive from it. */

export interface Peer {
  /** Names one run of one replica. */
  readonly origin: string;
  readonly name: string;
  readonly region: string;
  /** Where the peer accepts connections, as `host:port`. */
  readonly address: string;
}

/** One operation's identity. Sequences count from 1, without gaps. */
export interface Dot {
  readonly origin: string;
  readonly sequence: number;
}

export type ReplicaEvent =
  /** A local operation was made, on top of all that is applied and of this origin's earlier ones. */
  | { type: 'issued'; dot: Dot; request: object | undefined }
  /** An operation became visible. A local one does so once it is durable. */
  | { type: 'applied'; dot: Dot; local: boolean; writtenAtMs: number; sizeBytes: number }
  /** An invocation, which `applied` only receives, became visible. It named `needs` dependencies. */
  | { type: 'executed'; dot: Dot; local: boolean; writtenAtMs: number; needs: number }
  | { type: 'duplicate'; dot: Dot }
  /** A peer's state was merged: all that `vector` covers became visible at once. */
  | {
      type: 'merged';
      peer: Peer;
      vector: ReadonlyMap<string, number>;
      buckets?: readonly string[] | undefined;
    }
  | { type: 'sent' | 'received'; kind: string; sizeBytes: number; peer: Peer | undefined }
  | { type: 'link-up'; peer: Peer }
  | { type: 'link-down'; peer: Peer; reason: string }
  /** A connection ended before it became a link, for a reason that a person should see. */
  | { type: 'peer-refused'; address: string | undefined; reason: string }
  /** A multicast store cannot apply what its router has taken in, so it starts a new router. */
  | { type: 'operation-refused'; reason: string }
  | { type: 'round-trip'; peer: Peer; durationMs: number }
  /** This replica began or ceased to send operations to the peer. */
  | { type: 'branch-up' | 'branch-down'; peer: Peer }
  | { type: 'sync-started'; peer: Peer }
  | { type: 'sync-finished'; peer: Peer; durationMs: number; withState: boolean }
  | { type: 'root-changed'; root: string }
  /** A cloudlet asked its gateway for what it lacks: at first, after a loss, or for new buckets. */
  | { type: 'attaching'; peer: Peer; fork: boolean }
  | { type: 'ready' }
  | { type: 'log-synced'; records: number; durationMs: number }
  | { type: 'snapshot-saved'; sizeBytes: number; durationMs: number }
  | { type: 'log-collected'; first: number }
  | { type: 'storage-failed'; during: 'append' | 'read' | 'snapshot' | 'discard'; error: Error }
  | { type: 'storage-recovered' };

export type Observer = (event: ReplicaEvent) => void;
