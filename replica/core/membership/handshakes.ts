/**
 * The first two messages of every connection: a hello that says what the dialler wants, and an
 * answer. Only replicas of one group and protocol get past it.
 */
import type { Dot } from '../events.ts';
import type { Cancel, Connection, ConnectionListener, Peer, Ports } from '../ports.ts';
import type { Settings } from '../settings.ts';
import { Channel } from '../wire/channel.ts';
import type { Intent, Message, Trade } from '../wire/messages.ts';
import type { AddressBook } from './address-book.ts';
import type { Island } from './island.ts';

const HANDSHAKE_MS = 5000;
const MAX_STRANGERS = 512;
const SAMPLE_SIZE = 6;

export interface Answered {
  readonly answer: Message<'answer'>;
  /** Still open if `answer.linked`, and then the caller's to use or to close. */
  readonly channel: Channel;
  readonly roundTripMs: number;
}

/** Answers a hello, now or soon. Returns the channel if it is to be a link and is still open. */
export type Reply = (verdict: { linked: boolean; holds?: boolean }) => Channel | undefined;

export class Handshakes {
  readonly #self: Peer;
  readonly #group: string;
  readonly #protocol: string;
  readonly #island: Island;
  readonly #book: AddressBook;
  readonly #ports: Ports;
  readonly #underWay = new Set<Channel>();

  constructor(self: Peer, settings: Settings, island: Island, book: AddressBook, ports: Ports) {
    this.#self = self;
    this.#group = settings.group;
    // Log collection is a replica's own affair, so these two work together.
    this.#protocol = settings.protocol === 'sync-tree' ? 'eco-sync-tree' : settings.protocol;
    this.#island = island;
    this.#book = book;
    this.#ports = ports;
  }

  /** `holds` asks whether the peer durably holds those operations. `done` is called once. */
  dial(
    address: string,
    intent: Intent,
    holds: readonly Dot[],
    done: (answered?: Answered) => void,
    trade?: Trade,
    network = this.#ports.network,
  ): void {
    const { clock } = this.#ports;
    const startedAtMs = clock.nowMs();
    const { channel, settle } = this.#begin(
      (listener) => network.dial(address, listener),
      address,
      (message) => {
        if (message.kind === 'refusal') this.#book.refused(address);
        if (message.kind !== 'answer') {
          const reason = message.kind === 'refusal' ? message.reason : 'it did not answer';
          return channel.close(reason, true);
        }
        settle();
        channel.identify(message.peer);
        this.#book.reached(address, message.peer);
        for (const peer of message.sample.slice(0, SAMPLE_SIZE)) this.#book.add(peer);
        if (!message.linked) channel.close('answered');
        done({ answer: message, channel, roundTripMs: clock.nowMs() - startedAtMs });
      },
      () => {
        this.#book.failed(address);
        done();
      },
    );
    const [group, protocol, peer] = [this.#group, this.#protocol, this.#self];
    channel.send({
      kind: 'hello',
      group,
      protocol,
      peer,
      leader: this.#island.leader,
      intent,
      holds,
      trade,
    });
  }

  accept(
    connection: Connection,
    greeted: (hello: Message<'hello'>, reply: Reply) => void,
  ): ConnectionListener {
    // The oldest makes room, so connections that say nothing cannot lock real peers out.
    const [oldest] = this.#underWay;
    if (this.#underWay.size >= MAX_STRANGERS) oldest?.close('too many handshakes');
    let heard = false;
    const { channel, settle } = this.#begin(
      () => connection,
      undefined,
      (hello) => {
        if (hello.kind !== 'hello' || heard) return channel.close('it did not say hello', true);
        heard = true;
        const reason = this.#objectionTo(hello);
        if (reason !== undefined) {
          channel.send({ kind: 'refusal', reason });
          return channel.close(reason, true);
        }
        channel.identify(hello.peer);
        greeted(hello, ({ linked, holds = false }) => {
          settle();
          const [peer, sample] = [this.#self, this.#book.sample(SAMPLE_SIZE)];
          channel.send({
            kind: 'answer',
            peer,
            leader: this.#island.leader,
            linked,
            holds,
            sample,
          });
          // A cloudlet is no part of the overlay.
          if (hello.intent !== 'cloudlet') this.#book.reached(hello.peer.address, hello.peer);
          if (!linked) channel.close('answered');
          return channel.open ? channel : undefined;
        });
      },
    );
    return channel;
  }

  closeAll(reason: string): void {
    for (const channel of this.#underWay) channel.close(reason);
  }

  #objectionTo({ peer, group, protocol }: Message<'hello'>): string | undefined {
    const quoted = JSON.stringify;
    const [them, us] = [quoted(peer.name), quoted(this.#self.name)];
    if (group !== this.#group) {
      return `${them} is in group ${quoted(group)}, but ${us} is in ${quoted(this.#group)}`;
    }
    if (protocol === this.#protocol) return undefined;
    return `${them} runs ${quoted(protocol)}, but ${us} runs ${quoted(this.#protocol)}`;
  }

  /** A channel that fails at the deadline, unless `settle` is called first. */
  #begin(
    connect: (listener: ConnectionListener) => Connection,
    address: string | undefined,
    message: (message: Message) => void,
    failed?: () => void,
  ): { channel: Channel; settle: Cancel } {
    const channel: Channel = new Channel(this.#ports, connect, {
      message,
      closed: (reason, malformed) => {
        if (!this.#underWay.has(channel)) return;
        settle();
        if (malformed) this.#ports.observe({ type: 'peer-refused', address, reason });
        failed?.();
      },
    });
    const cancel = this.#ports.clock.after(HANDSHAKE_MS, () => channel.close('no answer in time'));
    const settle = (): void => {
      cancel();
      this.#underWay.delete(channel);
    };
    this.#underWay.add(channel);
    return { channel, settle };
  }
}
