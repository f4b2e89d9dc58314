/**
 * TCP, as a replica sees it. Bytes arrive in order, after their delay and their turn on the wire.
 * A blocked direction loses nothing: its bytes wait, as if they were being retransmitted. A host
 * that loses power says nothing, so its peers must find out for themselves.
 */
import type { LinkShape } from '../../crds/link-shape.ts';
import type { Connection, ConnectionListener, Network } from '../../replica/core/ports.ts';
import type { Dice } from './dice.ts';
import type { Scheduler } from './scheduler.ts';

/** Linux's smallest retransmission timeout. */
const RETRANSMIT_MS = 200;
const GIVE_UP_MS = 120_000;
const PACKET_BYTES = 1448;
/** A large write arrives piece by piece, so a slow link does not look like a silent one. */
const SEGMENT_BYTES = 8192;

export type Acceptor = (connection: Connection) => ConnectionListener;

/** One side of a connection. */
interface End {
  readonly host: string;
  listener: ConnectionListener | undefined;
  open: boolean;
}

export class SimNetwork {
  /** Whether packets from one host to another are dropped just now. */
  blocked: (from: string, to: string) => boolean = () => false;
  /** Whether to cut what is sent at random places, as TCP may. */
  fragments = false;

  readonly #scheduler: Scheduler;
  readonly #dice: Dice;
  readonly #shape: (from: string, to: string) => LinkShape;
  readonly #acceptors = new Map<string, Acceptor>();
  readonly #dark = new Set<string>();
  /** Each host's open ends, with the function that closes each. */
  readonly #ends = new Map<string, Map<End, () => void>>();

  constructor(scheduler: Scheduler, dice: Dice, shape: (from: string, to: string) => LinkShape) {
    this.#scheduler = scheduler;
    this.#dice = dice;
    this.#shape = shape;
  }

  listen(host: string, acceptor: Acceptor): void {
    this.#dark.delete(host);
    this.#acceptors.set(host, acceptor);
  }

  /** A process that dies has its sockets closed by the kernel. A host that goes dark has not. */
  drop(host: string, dark: boolean): void {
    this.#acceptors.delete(host);
    if (dark) this.#dark.add(host);
    for (const [end, close] of this.#ends.get(host) ?? []) {
      if (dark) end.open = false;
      else close();
    }
    this.#ends.delete(host);
  }

  from(host: string): Network {
    return { dial: (address, listener) => this.#dial(host, address, listener) };
  }

  #dial(host: string, address: string, listener: ConnectionListener): Connection {
    const near: End = { host, listener, open: true };
    const far: End = { host: address, listener: undefined, open: true };
    const handshakeMs = this.#shape(host, address).delayMs + this.#shape(address, host).delayMs;
    const outward = this.#wire(near, far, handshakeMs);
    outward.carry(0, () => {
      const acceptor = this.#acceptors.get(address);
      const back = this.#connection(far, near, this.#wire(far, near, 0));
      if (acceptor) far.listener = acceptor(back);
      else if (this.#dark.has(address)) this.#forget(far);
      else back.close();
    });
    return this.#connection(near, far, outward);
  }

  #connection(near: End, far: End, wire: Wire): Connection {
    const close = (): void => {
      if (!near.open) return;
      this.#forget(near);
      wire.carry(0, () => {
        if (!far.open) return;
        this.#forget(far);
        far.listener?.closed('closed by the peer');
      });
    };
    const send = (bytes: Buffer): void => {
      for (let left = bytes; left.length > 0 && near.open;) {
        const cut =
          this.fragments && this.#dice.chance(0.3) ? this.#dice.integer(1, left.length) : Infinity;
        const part = left.subarray(0, Math.min(cut, SEGMENT_BYTES));
        wire.carry(part.length, () => far.open && far.listener?.data(part));
        left = left.subarray(part.length);
      }
    };
    const ends = this.#ends.get(near.host) ?? new Map<End, () => void>();
    this.#ends.set(near.host, ends.set(near, close));
    return { send, close };
  }

  #forget(end: End): void {
    end.open = false;
    this.#ends.get(end.host)?.delete(end);
  }

  #wire(from: End, to: End, startMs: number): Wire {
    const shape = this.#shape(from.host, to.host);
    const blocked = (): boolean => shape.cut || this.blocked(from.host, to.host);
    return new Wire(this.#scheduler, this.#dice, shape, blocked, startMs);
  }
}

/** One direction of one connection. */
class Wire {
  readonly #scheduler: Scheduler;
  readonly #dice: Dice;
  readonly #shape: LinkShape;
  readonly #blocked: () => boolean;
  #freeAtMs: number;
  #lastArrivalMs = 0;
  /** What has met a blocked network, in order. */
  #stuck: (() => void)[] | undefined;

  constructor(
    scheduler: Scheduler,
    dice: Dice,
    shape: LinkShape,
    blocked: () => boolean,
    startMs: number,
  ) {
    this.#scheduler = scheduler;
    this.#dice = dice;
    this.#shape = shape;
    this.#blocked = blocked;
    this.#freeAtMs = scheduler.nowMs + startMs;
  }

  carry(sizeBytes: number, arrive: () => void): void {
    const { delayMs, jitterMs, lossPercent, bitsPerSecond = Infinity } = this.#shape;
    this.#freeAtMs =
      Math.max(this.#freeAtMs, this.#scheduler.nowMs) + (8000 * sizeBytes) / bitsPerSecond;
    let atMs = this.#freeAtMs + delayMs + (jitterMs && this.#dice.between(-jitterMs, jitterMs));
    const intact = (1 - lossPercent / 100) ** Math.ceil(sizeBytes / PACKET_BYTES);
    if (lossPercent > 0 && !this.#dice.chance(intact)) atMs += RETRANSMIT_MS + 2 * delayMs;
    this.#lastArrivalMs = Math.max(this.#lastArrivalMs, atMs);
    this.#scheduler.at(this.#lastArrivalMs, () => {
      if (this.#stuck) this.#stuck.push(arrive);
      else if (this.#blocked()) this.#retransmit((this.#stuck = [arrive]), RETRANSMIT_MS);
      else arrive();
    });
  }

  #retransmit(stuck: (() => void)[], delayMs: number): void {
    if (delayMs > GIVE_UP_MS) return;
    this.#scheduler.after(delayMs, () => {
      if (this.#blocked()) return this.#retransmit(stuck, 2 * delayMs);
      this.#stuck = undefined;
      for (const arrive of stuck) arrive();
    });
  }
}
