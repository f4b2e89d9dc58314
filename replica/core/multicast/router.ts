/**
 * Puts what comes from a replica's neighbours and from its own store into one causal order: its
 * stream. A router lives in memory, and starts from one of the root's markers. Whatever goes wrong
 * with it, the remedy is a new one, and stores feed that from their logs.
 *
 * Invariant: if the router *knows* a dot, then every operation up to and including it in causal
 * order that concerns `reads` has an entry in the stream, or is under the floor.
 */
import { newOrigin } from '../causality/origin.ts';
import { mapOf } from '../causality/vector.ts';
import type { Dot } from '../events.ts';
import type { Ports } from '../ports.ts';
import type { Counter } from './frame.ts';
import { includes, intersection, type Interest } from './interest.ts';
import { Readings } from './readings.ts';
import { Stream, type Entry } from './stream.ts';

/** With more than this unsettled, nothing more is let in from below until the root catches up. */
const MAX_UNSETTLED_BYTES = 12 * 1024 * 1024;
const MAX_QUESTIONS = 4096;
const QUESTION_MS = 5000;
/** How often a source that is still waiting repeats its question, which would otherwise lapse. */
export const ASK_AGAIN_MS = 2000;

/** Where a router starts: a marker, and the last dot of each origin in its past. */
export interface Seed {
  readonly marker: Dot;
  readonly vector: readonly Dot[];
}

/** Adds entries. Returns whether it did. */
export interface Source {
  pour(): boolean;
}

/** Goes through the entries. */
export interface Reader {
  readonly position: number;
  pump(): void;
  /** Told of each entry as it is made. */
  count?(entry: Entry): Counter | undefined;
}

export type Draft = Pick<Entry, 'dot'> &
  Partial<Omit<Entry, 'position' | 'counters' | 'settledAt'>>;

export class Router {
  readonly stream: Stream;
  readonly readings = new Readings();
  readonly sources = new Set<Source>();
  readonly readers = new Set<Reader>();
  /** The root's last marker to have passed. */
  marker: Dot;
  /** What the router asks its upstream for. */
  reads: Interest;
  /** What its stream is whole for, from the floor on. After `reads` has grown, this follows. */
  carries: Interest;
  /** Whether what is settled can be expected to go on growing. */
  rooted = false;
  lastPathId = 0;
  /** Whether the store logs an entry, so that its later operations depend on it. */
  isStored: (entry: Entry) => boolean = () => true;
  /** Passes a question on. */
  askOnward: (dots: readonly Dot[]) => void = () => {};

  readonly #delta: number;
  readonly #ports: Ports;
  readonly #known: Map<string, number>;
  #questions: { dot: Dot; asker: object | undefined; onward: boolean; untilMs: number }[] = [];
  #widenedAt = 0;
  #stirred = false;

  constructor(seed: Seed, interest: Interest, delta: number, ports: Ports) {
    this.stream = new Stream(newOrigin('', ports.random), seed.marker, ports.clock.nowMs());
    this.marker = seed.marker;
    this.reads = this.carries = interest;
    this.#known = mapOf(seed.vector);
    this.#delta = delta;
    this.#ports = ports;
  }

  get congested(): boolean {
    return this.rooted && this.stream.unsettledBytes > MAX_UNSETTLED_BYTES;
  }

  /** The dots that this router is waiting to hear of from above. */
  get openQuestions(): Dot[] {
    return this.#questions.filter(({ onward }) => onward).map(({ dot }) => dot);
  }

  knows({ origin, sequence }: Dot): boolean {
    return sequence <= (this.#known.get(origin) ?? 0);
  }

  /** Whether the dot is the very next of its origin. */
  expects({ origin, sequence }: Dot): boolean {
    return sequence === (this.#known.get(origin) ?? 0) + 1;
  }

  isNewMarker({ origin, sequence }: Dot): boolean {
    return origin === this.marker.origin && sequence > this.marker.sequence;
  }

  /** The caller has made sure of the invariant. */
  add(draft: Draft): void {
    const dot = { origin: draft.dot.origin, sequence: draft.dot.sequence };
    const { settled } = this.stream;
    const entry: Entry = {
      position: this.stream.end + 1,
      dot,
      operation: draft.operation,
      whole: draft.whole ?? false,
      marker: (draft.marker ?? false) && this.isNewMarker(dot),
      complete: (draft.rising ?? false) || (draft.complete ?? false),
      rising: draft.rising ?? false,
      fresh: draft.fresh ?? false,
      settledAt: this.isNewMarker(settled.marker) ? 1 : settled.position,
      from: draft.from,
      trail: draft.trail?.slice(0, this.#delta) ?? [],
      counters: [],
      audience: draft.audience,
    };
    if (!this.knows(dot)) this.#known.set(dot.origin, dot.sequence);
    if (entry.marker) this.marker = dot;
    this.stream.append(entry);
    if (this.#delta > 0) {
      for (const reader of this.readers) {
        const counter = reader.count?.(entry);
        if (counter) entry.counters.push(counter);
      }
    }
    this.stir();
  }

  /** The hops of an entry that go with it, beside this replica's own. */
  trailOf({ trail }: Entry, barrier: boolean): Entry['trail'] {
    return barrier || trail.length < this.#delta ? trail : trail.slice(0, -1);
  }

  /**
   * Finds out when the past of these dots has passed, although they may not be routed this way.
   * The asker then gets an entry for each.
   */
  ask(dots: readonly Dot[], asker?: object, onward = true): void {
    const untilMs = this.#ports.clock.nowMs() + QUESTION_MS;
    const taken = dots.slice(0, MAX_QUESTIONS - this.#questions.length);
    for (const dot of taken) this.#questions.push({ dot, asker, onward, untilMs });
    const unknown = taken.filter((dot) => !this.knows(dot));
    if (onward && unknown.length > 0) this.askOnward(unknown);
    this.stir();
  }

  /** `follows` says of an entry whether the marker is known to follow it. */
  settle(marker: Dot, follows: (entry: Entry) => boolean): void {
    const { stream } = this;
    const before = stream.settled;
    stream.settle(marker, follows, this.#ports.clock.nowMs());
    if (stream.settled !== before) this.stir();
    this.#finishWidening();
  }

  /**
   * Operations of an added bucket may have been passed over until now. So the stream counts as
   * whole for it only from a floor that follows all that it has today.
   */
  read(interest: Interest): void {
    const wider = !includes(this.reads, interest);
    this.reads = interest;
    this.carries = intersection(this.carries, interest);
    for (const reader of this.readers) reader.pump();
    if (wider) {
      this.#widenedAt = this.stream.end;
      this.readings.forgetAllButBelow();
    }
    this.#finishWidening();
  }

  tick(): void {
    const nowMs = this.#ports.clock.nowMs();
    if (this.#questions.length > 0)
      this.#questions = this.#questions.filter(({ untilMs }) => untilMs > nowMs);
    // Cut off, a sibling may have missed the last marker, and could not start from it.
    if (this.rooted) this.stream.expire(nowMs);
    this.#trim();
  }

  /** Has everything that can move do so, once the input that is waiting has been handled. */
  stir(): void {
    if (this.#stirred) return;
    this.#stirred = true;
    this.#ports.clock.soon(() => {
      for (let moved = true; moved;) {
        moved = false;
        for (const source of this.sources) moved = source.pour() || moved;
      }
      this.#answer();
      this.#stirred = false;
      for (const reader of this.readers) reader.pump();
      this.#trim();
    });
  }

  #trim(): void {
    let readUpTo = Infinity;
    for (const { position } of this.readers) readUpTo = Math.min(readUpTo, position);
    this.stream.trim(readUpTo);
  }

  #answer(): void {
    if (this.#questions.length === 0) return;
    this.#questions = this.#questions.filter(({ dot, asker }) => {
      if (!this.knows(dot)) return true;
      if (asker) this.add({ dot, audience: asker });
      return false;
    });
  }

  #finishWidening(): void {
    if (this.stream.settled.position < this.#widenedAt) return;
    this.stream.raiseFloor(this.#widenedAt);
    this.carries = this.reads;
  }
}
