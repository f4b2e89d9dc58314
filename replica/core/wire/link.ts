/**
 * A connection to a neighbour, with flow control and failure detection.
 *
 * The receiver never stops reading; it withholds credit instead. So bulk data is at most one
 * window ahead of a control message, and since any byte counts as a sign of life, no amount of data
 * can make a live peer look dead (the trouble of thesis §4.1.1).
 */
import { MalformedError } from '../codec/bytes.ts';
import type { Peer, Ports } from '../ports.ts';
import type { Tuning } from '../settings.ts';
import { MAX_FRAME_BYTES, type Channel } from './channel.ts';
import type { Leader, Message } from './messages.ts';

/** Unacknowledged bytes after which no more operations or state are sent. */
const WINDOW_BYTES = 1024 * 1024;
/** A peer that keeps to the window is never this far ahead. */
const OVERRUN_BYTES = WINDOW_BYTES + 2 * MAX_FRAME_BYTES;
/** A peer that talks, but reads nothing for this long, is as good as dead. */
const DEAF_MS = 10_000;
/** Heartbeat stamps count in tens of microseconds. */
const STAMPS_PER_MS = 100;
const ROUND_TRIPS_KEPT = { recent: 4, base: 40 };

export interface LinkListener {
  message(link: Link, message: Message): void;
  /** The peer has read more, so more may be sent. */
  credited(link: Link): void;
  closed(link: Link, reason: string): void;
}

export interface LinkContext {
  readonly ports: Ports;
  readonly tuning: Tuning;
  leader(): Leader;
  /** While this is so, peers get no further credit. */
  congested(): boolean;
}

export class Link {
  readonly peer: Peer;
  readonly dialled: boolean;
  /** The lowest recent measurement: queues only ever add to it. */
  roundTripMs: number | undefined;
  /** The same over a longer time, which outlasts a burst of load. For choosing between links. */
  baseRoundTripMs: number | undefined;
  /** How long the peer has sent nothing, counted only while this replica itself was running. */
  silentMs = 0;

  readonly #channel: Channel;
  readonly #context: LinkContext;
  readonly #bornAtMs: number;
  #deafMs = 0;
  #receivedAtLastTick = 0;
  #acknowledgedBytes = 0;
  #creditedBytes = 0;
  #heartbeatDueAtMs = 0;
  #echoed = false;
  #toEcho: { stamp: number; heardAt: number } | undefined;
  readonly #roundTripsMs: number[] = [];

  constructor(
    channel: Channel,
    peer: Peer,
    dialled: boolean,
    context: LinkContext,
    listener: LinkListener,
  ) {
    this.peer = peer;
    this.dialled = dialled;
    this.#channel = channel;
    this.#context = context;
    this.#bornAtMs = context.ports.clock.nowMs();
    channel.listener = {
      message: (message) => this.#receive(message, listener),
      closed: (reason) => listener.closed(this, reason),
    };
  }

  get open(): boolean {
    return this.#channel.open;
  }

  get hasCredit(): boolean {
    return this.open && this.#channel.sentBytes - this.#acknowledgedBytes < WINDOW_BYTES;
  }

  send(message: Message): void {
    this.#channel.send(message);
  }

  /** Sends chunks of a state as far as the peer's credit goes. Returns whether that was the last. */
  sendState(chunks: Iterator<Buffer, unknown>): boolean {
    while (this.hasCredit) {
      const chunk = chunks.next();
      if (chunk.done) return true;
      this.send({ kind: 'state', bytes: chunk.value });
    }
    return false;
  }

  close(reason: string): void {
    this.#channel.close(reason);
  }

  /** Makes the next tick send a heartbeat. */
  hurry(): void {
    this.#heartbeatDueAtMs = 0;
  }

  tick(tickMs: number): void {
    const { ports, tuning } = this.#context;
    const { receivedBytes } = this.#channel;
    this.silentMs = receivedBytes > this.#receivedAtLastTick ? 0 : this.silentMs + tickMs;
    this.#receivedAtLastTick = receivedBytes;
    this.#deafMs += tickMs;
    if (this.silentMs >= tuning.silenceMs) return this.close('the peer went silent');
    if (this.#deafMs >= DEAF_MS) return this.close('the peer stopped reading');
    if (ports.clock.nowMs() + tickMs / 2 >= this.#heartbeatDueAtMs) this.#sendHeartbeat();
    else this.#creditIfDue();
  }

  #receive(message: Message, listener: LinkListener): void {
    if (message.kind === 'heartbeat') this.#measure(message);
    if (message.kind !== 'credit') listener.message(this, message);
    if (message.kind === 'heartbeat' || message.kind === 'credit') {
      if (message.readBytes <= this.#acknowledgedBytes) return;
      if (message.readBytes > this.#channel.sentBytes) {
        throw new MalformedError('the peer acknowledged bytes that were never sent');
      }
      this.#acknowledgedBytes = message.readBytes;
      this.#deafMs = 0;
      listener.credited(this);
    }
    this.#creditIfDue();
  }

  #creditIfDue(): void {
    const owedBytes = this.#channel.receivedBytes - this.#creditedBytes;
    if (owedBytes < WINDOW_BYTES / 4) return;
    if (!this.#context.congested()) this.send({ kind: 'credit', readBytes: this.#readBytes() });
    else if (owedBytes > OVERRUN_BYTES) this.close('the peer sent more than its credit');
  }

  #readBytes(): number {
    if (!this.#context.congested()) this.#creditedBytes = this.#channel.receivedBytes;
    return this.#creditedBytes;
  }

  #stamp(): number {
    return 1 + Math.round((this.#context.ports.clock.nowMs() - this.#bornAtMs) * STAMPS_PER_MS);
  }

  /** The echo is the peer's last stamp plus the time that it was held here, or 0 for none. */
  #sendHeartbeat(): void {
    const stamp = this.#stamp();
    const held = this.#toEcho;
    const echo = held ? Math.min(held.stamp + stamp - held.heardAt, Number.MAX_SAFE_INTEGER) : 0;
    const leader = this.#context.leader();
    this.#toEcho = undefined;
    this.#heartbeatDueAtMs = this.#context.ports.clock.nowMs() + this.#context.tuning.heartbeatMs;
    this.send({ kind: 'heartbeat', stamp, echo, readBytes: this.#readBytes(), leader });
  }

  #measure({ stamp, echo }: Message<'heartbeat'>): void {
    const heardAt = this.#stamp();
    this.#toEcho = { stamp, heardAt };
    // The first is echoed at once, so that a new link is measured within one round trip.
    if (!this.#echoed) this.#sendHeartbeat();
    this.#echoed = true;
    if (echo === 0) return;
    const durationMs = Math.max(0, heardAt - echo) / STAMPS_PER_MS;
    if (this.#roundTripsMs.push(durationMs) > ROUND_TRIPS_KEPT.base) this.#roundTripsMs.shift();
    this.roundTripMs = Math.min(...this.#roundTripsMs.slice(-ROUND_TRIPS_KEPT.recent));
    this.baseRoundTripMs = Math.min(...this.#roundTripsMs);
    this.#context.ports.observe({ type: 'round-trip', peer: this.peer, durationMs });
  }
}
