/**
 * Connections that run through a neighbour. A replica that is cut off from its ancestors, but not
 * from everyone, reaches them this way. Without that, whatever its descendants had seen of its
 * writes would keep theirs waiting too. The ends do their own flow control, which bounds the middle.
 */
import type { Connection, ConnectionListener, Network, Peer } from '../ports.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';

const MAX_DETOURS_PER_LINK = 16;

/** Nothing if detours may not go there. Otherwise who is there, if that is known. */
export type Permit = (address: string) => { peer: Peer | undefined } | undefined;

export class Detours {
  readonly #network: Network;
  readonly #permit: Permit;
  /** Where the bytes that come over a link for each id go. */
  readonly #ends = new Map<Link, Map<number, ConnectionListener>>();
  #count = 0;

  constructor(network: Network, permit: Permit) {
    this.#network = network;
    this.#permit = permit;
  }

  runsOver(link: Link): boolean {
    return (this.#ends.get(link)?.size ?? 0) > 0;
  }

  through(link: Link): Network {
    return {
      dial: (address, listener): Connection => {
        // Either end may start one, so each has its own half of the numbers.
        const id = 2 * this.#count++ + Number(link.dialled);
        this.#endsOf(link).set(id, listener);
        link.send({ kind: 'detour', id, address });
        return this.#connection(link, id);
      },
    };
  }

  onOpen(link: Link, { id, address }: Message<'detour'>): void {
    const ends = this.#endsOf(link);
    const permit = this.#permit(address);
    if (!permit || ends.has(id) || ends.size >= MAX_DETOURS_PER_LINK)
      return link.send({ kind: 'detour-end', id });
    const back = this.#connection(link, id);
    const onward = this.#network.dial(address, { data: back.send, closed: back.close });
    if (permit.peer) onward.identified?.(permit.peer);
    ends.set(id, { data: (bytes) => onward.send(bytes), closed: () => onward.close() });
  }

  onData(link: Link, { id, data }: Message<'detour-data'>): void {
    this.#ends.get(link)?.get(id)?.data(data);
  }

  onEnd(link: Link, id: number): void {
    const end = this.#ends.get(link)?.get(id);
    this.#ends.get(link)?.delete(id);
    end?.closed('the detour has ended');
  }

  onClosed(link: Link): void {
    for (const id of this.#ends.get(link)?.keys() ?? []) this.onEnd(link, id);
    this.#ends.delete(link);
  }

  #endsOf(link: Link): Map<number, ConnectionListener> {
    const ends = this.#ends.get(link) ?? new Map<number, ConnectionListener>();
    this.#ends.set(link, ends);
    return ends;
  }

  #connection(link: Link, id: number): { send: (data: Buffer) => void; close: () => void } {
    return {
      send: (data) => link.send({ kind: 'detour-data', id, data }),
      close: () => void (this.#ends.get(link)?.delete(id) && link.send({ kind: 'detour-end', id })),
    };
  }
}
