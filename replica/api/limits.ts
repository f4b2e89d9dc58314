const KIB = 1024;
const MIB = 1024 * KIB;

/** What one request may hold. Text is measured in UTF-8, and values as compact JSON. */
export const LIMITS = {
  bucketBytes: 255,
  /** Also a map field's name, and a prefix. */
  keyBytes: KIB,
  /** A mebibyte of text still fits once it is quoted and wrapped in an object. */
  valueBytes: MIB + KIB,
  bodyBytes: 4 * MIB,
  /** Arrays and objects around the innermost part of a value. */
  nesting: 100,
  batchSteps: 10_000,
  /** In each of `add`, `remove` and `set`. */
  elements: 100_000,
  pageKeys: 10_000,
  pageInvocations: 1000,
  idempotencyKeyBytes: 255,
  /** In one `Causal-Token` header. */
  tokens: 32,
  headerBytes: 64 * KIB,
} as const;

export const DEFAULT_PAGE_KEYS = 1000;
export const DEFAULT_PAGE_INVOCATIONS = 100;

/** What all clients together may take of one replica, and for how long. */
export interface Capacity {
  readonly connections: number;
  readonly watchers: number;
  /** Large request bodies that are arriving, or waiting for the store. */
  readonly bodiesInFlightBytes: number;
  /** Large answers and events that their clients have yet to read. */
  readonly answersInFlightBytes: number;
  /** For a whole request to arrive. */
  readonly requestTimeoutMs: number;
  /** For a connection on which nothing moves. Above the usual 60 s of a load balancer. */
  readonly idleTimeoutMs: number;
  /** Between signs of life on a quiet watch. */
  readonly keepAliveMs: number;
  /** For requests to finish once `close` is called. */
  readonly closeGraceMs: number;
}

export const DEFAULT_CAPACITY: Capacity = {
  connections: 8192,
  watchers: 1024,
  bodiesInFlightBytes: 64 * MIB,
  answersInFlightBytes: 64 * MIB,
  requestTimeoutMs: 30_000,
  idleTimeoutMs: 72_000,
  keepAliveMs: 10_000,
  closeGraceMs: 5000,
};

/**
 * A body or an answer up to this size is not charged to a budget, so bulk traffic cannot lock out
 * ordinary requests. The number of connections bounds what these hold.
 */
export const SMALL_BYTES = 16 * KIB;

/** Bytes that are held on behalf of clients. Whoever finds room may overdraw it once. */
export class Budget {
  readonly limitBytes: number;
  private heldBytes = 0;

  constructor(limitBytes: number) {
    this.limitBytes = limitBytes;
  }

  get spent(): boolean {
    return this.heldBytes >= this.limitBytes;
  }

  take(bytes: number): void {
    this.heldBytes += bytes;
  }

  release(bytes: number): void {
    this.heldBytes -= bytes;
  }
}
