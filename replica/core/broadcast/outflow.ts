/**
 * The sending half of a branch: Algorithm 3.4 of the thesis, as a cursor over the causal log.
 *
 * Invariant: the link carries an operation only when the peer has, or was sent on this link,
 * everything before it in this replica's log. Causal order rests on that alone. The protocols only
 * decide which outflows run, so their mistakes can cost time or bytes, but never order.
 *
 *     off -> asking -> streaming     the peer's vector places the cursor
 *              ^  \-> state -> asking   the log no longer reaches back that far
 *              \-- streaming          a merge or a collection has overtaken the cursor
 */
import type { Dot } from '../events.ts';
import { Cursor } from '../log/cursor.ts';
import type { Ports } from '../ports.ts';
import { encodeState } from '../state/chunks.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Message, Vector } from '../wire/messages.ts';

/** A peer that is far behind is asked about all unclear origins at once, after these rounds. */
const NARROW_QUESTIONS = 2;

type Phase =
  | { readonly name: 'off' }
  | { readonly name: 'asking'; readonly answers: readonly Dot[]; readonly questions: number }
  | { readonly name: 'state'; readonly chunks: Iterator<Buffer, unknown> }
  | { readonly name: 'streaming'; readonly cursor: Cursor; doneAt: number | undefined };

export class Outflow {
  readonly #link: Link;
  readonly #kernel: Kernel;
  readonly #ports: Ports;
  #phase: Phase = { name: 'off' };
  #round = 0;
  #once = false;
  /** Set from the first request until the peer has been sent all that it lacked. */
  #sync: { startedAtMs: number; pin?: { position: number } } | undefined;

  constructor(link: Link, kernel: Kernel, ports: Ports) {
    this.#link = link;
    this.#kernel = kernel;
    this.#ports = ports;
  }

  get running(): boolean {
    return this.#phase.name !== 'off';
  }

  get synchronising(): boolean {
    return this.#sync !== undefined;
  }

  get lagOperations(): number {
    if (this.#phase.name === 'off') return 0;
    const { released, log } = this.#kernel;
    if (this.#phase.name === 'streaming') return released - this.#phase.cursor.position;
    return Math.max(0, released - (this.#sync?.pin?.position ?? log.index.end));
  }

  /** A vector that the peer has offered saves a round trip. `once` stops when the peer is level. */
  start(offered?: Vector, once = false): void {
    if (this.running) {
      // The peer keeps its one slot for this link until it hears that there is nothing to wait for.
      if (offered && !this.synchronising) this.reportProgress();
      return;
    }
    this.#once = once;
    if (!once) this.#ports.observe({ type: 'branch-up', peer: this.#link.peer });
    this.#beginSync();
    if (offered) this.#place(offered, [], 0);
    else this.#ask([]);
  }

  stop(): void {
    if (!this.running) return;
    if (this.#sync) this.#link.send({ kind: 'sync-cancel' });
    this.#endSync();
    this.#phase = { name: 'off' };
    if (!this.#once) this.#ports.observe({ type: 'branch-down', peer: this.#link.peer });
  }

  onVector({ round, vector }: Message<'sync-vector'>): void {
    if (this.#phase.name !== 'asking' || round !== this.#round) return;
    this.#place(vector, this.#phase.answers, this.#phase.questions);
  }

  peerHolds(dot: Dot): void {
    if (this.#phase.name === 'streaming') this.#phase.cursor.markHeld(dot);
  }

  /** Has the peer told when it has been sent all that this replica holds now. */
  reportProgress(): void {
    if (this.#phase.name !== 'streaming') return;
    this.#phase.doneAt = this.#kernel.released;
    this.pump();
  }

  /** Sends what there is, as far as the peer's credit goes. */
  pump(): void {
    while (this.#link.hasCredit && this.#step());
  }

  #step(): boolean {
    const phase = this.#phase;
    if (phase.name === 'state') {
      if (this.#link.sendState(phase.chunks)) this.#ask([]);
      return false;
    }
    if (phase.name !== 'streaming') return false;
    const record = phase.cursor.next();
    if (record === 'lost') {
      this.#beginSync();
      this.#ask([]);
      return false;
    }
    if (record !== 'wait') this.#link.send({ kind: 'operation', bytes: record.bytes });
    if (phase.doneAt !== undefined && phase.cursor.position >= phase.doneAt) {
      phase.doneAt = undefined;
      this.#finishSync();
    }
    return record !== 'wait';
  }

  #ask(origins: string[], answers: readonly Dot[] = [], questions = 0): void {
    this.#phase = { name: 'asking', answers, questions };
    this.#link.send({ kind: 'sync-request', round: ++this.#round, origins });
  }

  #place({ summary, whole }: Vector, earlier: readonly Dot[], questions: number): void {
    const { vector } = this.#kernel.state;
    const answers = [...earlier, ...summary];
    const held = vector.expand(answers);
    if (!whole && questions <= NARROW_QUESTIONS) {
      // The peer may have retired these by an operation that has not got here. Ask, don't resend.
      // The answer for an origin usually settles the long line of those that it retired.
      const unclear = [...vector.entries()]
        .filter(({ origin }) => !held.has(origin))
        .filter(
          ({ retiredBy }) =>
            !retiredBy || held.has(retiredBy.origin) || questions === NARROW_QUESTIONS,
        )
        .map(({ origin }) => origin);
      if (unclear.length > 0) return this.#ask(unclear, answers, questions + 1);
    }
    const cursor = Cursor.place(this.#kernel, held, () => this.pump());
    if (cursor) this.#phase = { name: 'streaming', cursor, doneAt: this.#kernel.released };
    else this.#phase = { name: 'state', chunks: this.#captureState() };
    this.pump();
  }

  #captureState(): Iterator<Buffer, unknown> {
    const { state, released, snapshots } = this.#kernel;
    if (this.#sync) {
      this.#sync.pin ??= { position: 0 };
      this.#sync.pin.position = released;
      snapshots.pins.add(this.#sync.pin);
    }
    return encodeState(state.clone(), released, this.#ports.clock.nowMs());
  }

  #beginSync(): void {
    if (this.#sync) return;
    this.#sync = { startedAtMs: this.#ports.clock.nowMs() };
    this.#ports.observe({ type: 'sync-started', peer: this.#link.peer });
  }

  #finishSync(): void {
    this.#link.send({ kind: 'sync-done', caughtUp: this.#kernel.state.caughtUp });
    if (this.#sync) {
      const durationMs = this.#ports.clock.nowMs() - this.#sync.startedAtMs;
      const withState = this.#sync.pin !== undefined;
      this.#ports.observe({ type: 'sync-finished', peer: this.#link.peer, durationMs, withState });
    }
    this.#endSync();
    if (this.#once) this.stop();
  }

  #endSync(): void {
    if (this.#sync?.pin) this.#kernel.snapshots.pins.delete(this.#sync.pin);
    this.#sync = undefined;
  }
}
