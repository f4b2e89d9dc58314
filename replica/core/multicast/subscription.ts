/** The buckets that a replica needs routed to it: its own, and those of its descendants. */
import { includes, union, type Interest } from './interest.ts';

/** A bucket that nobody wants is still carried this long, so that a restart below changes nothing. */
const LINGER_MS = 30_000;

export class Subscription {
  /** Keeps its identity for as long as it is the same. */
  wants: Interest = new Set();

  /** All that has been wanted in the current period. */
  #lately: Interest = new Set();
  #periodEndsAtMs = 0;

  update(interests: Iterable<Interest>, nowMs: number): void {
    for (const interest of interests) this.#lately = union(this.#lately, interest);
    this.wants = union(this.wants, this.#lately);
    if (nowMs < this.#periodEndsAtMs) return;
    if (!includes(this.#lately, this.wants)) this.wants = this.#lately;
    this.#lately = new Set();
    this.#periodEndsAtMs = nowMs + LINGER_MS;
  }
}
