/**
 * Names the connected part of the overlay that this replica is in, by electing its leader: the
 * replica that has been ready for longest. Heartbeats carry the leader and its rising beat, so a
 * leader that dies or is cut off expires everywhere.
 *
 * This is the root choice of thesis §3.3.2, ordered by seniority instead of address so that a
 * newcomer never takes over. Two replicas that lastingly name different leaders are in different
 * parts, which is how a partition is noticed and bridged.
 */
import type { Clock } from '../ports.ts';
import type { Leader } from '../wire/messages.ts';

const BEAT_MS = 100;
const EXPIRY_MS = 5000;
/** A dead leader's last beat is remembered until the rumour of it has surely died too. */
const MEMORY_MS = 60_000;
const MAX_REMEMBERED = 64;

function outranks(a: Leader, b: Leader): boolean {
  const [sinceA, sinceB] = [a.readySinceMs ?? Infinity, b.readySinceMs ?? Infinity];
  return sinceA === sinceB ? a.origin < b.origin : sinceA < sinceB;
}

export class Island {
  readonly #origin: string;
  readonly #clock: Clock;
  readonly #changed: () => void;
  readonly #startedAtMs: number;
  readonly #heard = new Map<string, { leader: Leader; atMs: number }>();
  #readySinceMs: number | undefined;
  /** The leader, unless it is this replica. */
  #other: Leader | undefined;
  #changedAtMs: number;

  constructor(origin: string, clock: Clock, changed: () => void) {
    this.#origin = origin;
    this.#clock = clock;
    this.#changed = changed;
    this.#startedAtMs = this.#changedAtMs = clock.nowMs();
  }

  get leader(): Leader {
    return this.#other ?? this.#self();
  }

  get leads(): boolean {
    return this.#other === undefined;
  }

  /** Whether any replica of the island has caught up with the group. */
  get inhabited(): boolean {
    return this.leader.readySinceMs !== undefined;
  }

  get stableForMs(): number {
    return this.#clock.nowMs() - this.#changedAtMs;
  }

  markReady(): void {
    if (this.#readySinceMs !== undefined) return;
    const afterLeader = Math.min((this.leader.readySinceMs ?? 0) + 1, Number.MAX_SAFE_INTEGER);
    this.#readySinceMs = Math.max(Math.floor(this.#clock.wallMs()), afterLeader);
    this.tick();
    this.#changed();
  }

  hear(leader: Leader): void {
    if (leader.origin === this.#origin) return;
    if (leader.beat <= (this.#heard.get(leader.origin)?.leader.beat ?? -1)) return;
    if (leader.origin !== this.#other?.origin && !outranks(leader, this.leader)) return;
    this.#heard.delete(leader.origin);
    this.#heard.set(leader.origin, { leader, atMs: this.#clock.nowMs() });
    this.tick();
  }

  tick(): void {
    const nowMs = this.#clock.nowMs();
    let best: Leader | undefined;
    for (const [origin, { leader, atMs }] of this.#heard) {
      if (nowMs - atMs > MEMORY_MS || this.#heard.size > MAX_REMEMBERED) this.#heard.delete(origin);
      else if (nowMs - atMs < EXPIRY_MS && outranks(leader, best ?? this.#self())) best = leader;
    }
    const changed = best?.origin !== this.#other?.origin;
    this.#other = best;
    if (!changed) return;
    this.#changedAtMs = nowMs;
    this.#changed();
  }

  #self(): Leader {
    const beat = Math.floor((this.#clock.nowMs() - this.#startedAtMs) / BEAT_MS);
    return { origin: this.#origin, readySinceMs: this.#readySinceMs, beat };
  }
}
