/**
 * Measures the round trip to a replica that is no neighbour, and learns who its neighbours are.
 * The handshake itself is no measure, since the transport adds round trips of its own to it.
 */
import type { Clock, Peer } from '../ports.ts';
import type { Channel } from '../wire/channel.ts';
import type { Message } from '../wire/messages.ts';
import type { Handshakes, Reply } from './handshakes.ts';

const PATIENCE_MS = 3000;
const MAX_OPEN = 128;
const MAX_NEIGHBOURS = 8;

export interface Sighting {
  readonly peer: Peer;
  readonly roundTripMs: number;
  readonly neighbours: readonly Peer[];
}

export class Probes {
  readonly #handshakes: Handshakes;
  readonly #clock: Clock;
  /** With the time at which each is given up, oldest first. */
  readonly #open = new Map<Channel, number>();

  constructor(handshakes: Handshakes, clock: Clock) {
    this.#handshakes = handshakes;
    this.#clock = clock;
  }

  /** `done` is called once. */
  send(address: string, done: (sighting?: Sighting) => void): void {
    this.#handshakes.dial(address, 'probe', [], (answered) => {
      if (!answered?.answer.linked) return done();
      const sentAtMs = this.#clock.nowMs();
      let sighting: Sighting | undefined;
      const heard = (message: Message): void => {
        if (message.kind !== 'pong') return;
        const neighbours = message.neighbours.slice(0, MAX_NEIGHBOURS);
        const roundTripMs = this.#clock.nowMs() - sentAtMs;
        sighting = { peer: answered.answer.peer, roundTripMs, neighbours };
      };
      this.#awaitOne(answered.channel, heard, () => done(sighting));
      answered.channel.send({ kind: 'ping' });
    });
  }

  answer(reply: Reply, neighbours: readonly Peer[]): void {
    const channel = reply({ linked: true });
    if (channel) this.#awaitOne(channel, () => channel.send({ kind: 'pong', neighbours }));
  }

  /** Ends the probes that have run out of time by `nowMs`. */
  expire(nowMs: number): void {
    for (const [channel, deadlineMs] of this.#open) {
      if (deadlineMs <= nowMs) channel.close('no answer in time');
    }
  }

  #awaitOne(channel: Channel, heard: (message: Message) => void, ended?: () => void): void {
    const [oldest] = this.#open.keys();
    if (this.#open.size >= MAX_OPEN) oldest?.close('too many probes');
    this.#open.set(channel, this.#clock.nowMs() + PATIENCE_MS);
    channel.listener = {
      message: (message) => {
        heard(message);
        channel.close('probed');
      },
      closed: () => {
        this.#open.delete(channel);
        ended?.();
      },
    };
  }
}
