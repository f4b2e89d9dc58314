/** The idempotency keys of recent writes. They age by this replica's monotonic clock. */
import type { Dot } from '../events.ts';

export const RECEIPT_TTL_MS = 10 * 60_000;
export const MAX_RECEIPTS = 100_000;

export interface Receipt {
  readonly key: string;
  readonly fingerprint: string;
  readonly dot: Dot;
  readonly expiresAtMs: number;
}

export class Receipts {
  /** Oldest first. */
  readonly #byKey: Map<string, Receipt>;

  constructor(receipts: readonly Receipt[] = []) {
    const oldestFirst = receipts.toSorted((a, b) => a.expiresAtMs - b.expiresAtMs);
    this.#byKey = new Map(oldestFirst.map((receipt) => [receipt.key, receipt]));
  }

  get(key: string): Receipt | undefined {
    return this.#byKey.get(key);
  }

  all(): Receipt[] {
    return [...this.#byKey.values()];
  }

  add(receipt: Receipt): void {
    this.#byKey.delete(receipt.key);
    this.#byKey.set(receipt.key, receipt);
    // In batches, because finding a Map's first key is slow after many deletions.
    if (this.#byKey.size > 1.1 * MAX_RECEIPTS) this.expire(-Infinity);
  }

  expire(nowMs: number): void {
    for (const { key, expiresAtMs } of this.#byKey.values()) {
      if (expiresAtMs > nowMs && this.#byKey.size <= MAX_RECEIPTS) return;
      this.#byKey.delete(key);
    }
  }
}
