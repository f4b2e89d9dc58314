/**
 * The replicas within δ + 1 hops (§6.1). Links to the ancestors among them are kept open, so that
 * stepping over a dead one takes no dial. The others are known from those ancestors, and are
 * dialled only by a replica that has no ancestor left.
 */
import type { Reply } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import { pick } from '../membership/sampling.ts';
import type { Network } from '../ports.ts';
import type { MulticastSettings } from '../settings.ts';
import { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { Ancestry } from './ancestry.ts';
import { Detours } from './detours.ts';
import { Dialler, type DialListener } from './dialler.ts';
import { includes, type Interest } from './interest.ts';
import { Neighbour, type Side } from './neighbour.ts';

const MAX_NEIGHBOURS = 2048;
const MAX_NEARBY = 256;

type Nearby = Message<'nearby'>['replicas'][number];

export interface NeighbourhoodListener {
  message(neighbour: Neighbour, message: Message): void;
  /** A link has begun or ended, or a neighbour has said something new of itself. */
  changed(): void;
}

export class Neighbourhood {
  readonly ancestry: Ancestry;

  readonly #overlay: Overlay;
  readonly #delta: number;
  readonly #listener: NeighbourhoodListener;
  readonly #detours: Detours;
  readonly #neighbours = new Map<Link, Neighbour>();
  readonly #ancestors = new Map<string, Dialler>();
  readonly #siblings = new Map<string, Dialler>();
  /** What each ancestor last said. It matters most once that ancestor is dead. */
  readonly #nearby = new Map<string, readonly Nearby[]>();
  #descendantsChanged = false;

  constructor(overlay: Overlay, settings: MulticastSettings, listener: NeighbourhoodListener) {
    const { self, ports } = overlay;
    this.#overlay = overlay;
    this.#delta = settings.delta;
    this.#listener = listener;
    this.ancestry = new Ancestry(settings.ancestors, self.address, settings.delta, ports.clock);
    this.#detours = new Detours(ports.network, (address) =>
      this.ancestry.addresses.includes(address)
        ? { peer: this.#ancestors.get(address)?.link?.peer }
        : undefined,
    );
  }

  get all(): Neighbour[] {
    return [...this.#neighbours.values()];
  }

  /** The ancestors that are linked, nearest first. */
  get above(): Neighbour[] {
    return this.ancestry.addresses.flatMap((address) => {
      const link = this.#ancestors.get(address)?.link;
      return (link && this.#neighbours.get(link)) ?? [];
    });
  }

  /** Those that hold all of these buckets: first the replicas that are linked, then the others. */
  holders(buckets: Interest): Nearby[] {
    const linked = this.all.flatMap((neighbour) => neighbour.description ?? []);
    const known = [...linked, ...this.#others].filter(({ holds }) => includes(holds, buckets));
    return [...new Map(known.map((holder) => [holder.name, holder])).values()];
  }

  /** A way through a neighbour that is connected to the root, and not by way of this replica. */
  detour(): Network | undefined {
    const fit = this.all.filter(({ standing }) => standing?.rooted && !standing.upstream);
    const neighbour = pick(fit, this.#overlay.ports.random);
    return neighbour && this.#detours.through(neighbour.link);
  }

  onHello({ peer, intent }: Message<'hello'>, reply: Reply): void {
    const channel = reply({ linked: this.#neighbours.size < MAX_NEIGHBOURS });
    const side = intent === 'descendant' ? 'below' : 'beside';
    const listener = this.#listenerFor(side, peer.address);
    if (channel) listener.opened(new Link(channel, peer, false, this.#overlay, listener));
  }

  tick(tickMs: number, orphan: boolean): void {
    for (const { link, side, address, standing } of this.all) {
      link.tick(tickMs);
      if (side === 'above' && link.open && standing?.stream)
        this.ancestry.notePresent(address, standing.rooted);
    }
    this.redial(orphan);
    if (this.#descendantsChanged) this.#introduce();
  }

  redial(orphan: boolean): void {
    const reach = this.ancestry.withinReach;
    this.#keepUp(this.#ancestors, [...reach.keys()], 'above');
    this.#keepUp(this.#siblings, orphan ? this.#others.map((it) => it.address) : [], 'beside');
    for (const neighbour of this.above) neighbour.hops = reach.get(neighbour.address) ?? 0;
  }

  /** Says goodbye (§6.3), so that descendants write this replica off at once. */
  closeAll(reason: string): void {
    for (const { link } of this.all) {
      link.send({ kind: 'disconnect', instead: undefined });
      link.close(reason);
    }
    for (const dialler of [...this.#ancestors.values(), ...this.#siblings.values()])
      dialler.close(reason);
  }

  get #others(): Nearby[] {
    const { name } = this.#overlay.self;
    return [...this.#nearby.values()].flat().filter((other) => other.name !== name);
  }

  #keepUp(diallers: Map<string, Dialler>, addresses: readonly string[], side: Side): void {
    for (const [address, dialler] of diallers) {
      const { link } = dialler;
      if (addresses.includes(address) || (link && this.#detours.runsOver(link))) continue;
      diallers.delete(address);
      dialler.close('it is no longer needed');
    }
    const cutOff = side === 'above' && !this.above.some(({ standing }) => standing?.rooted);
    for (const address of addresses) {
      const intent = side === 'above' ? 'descendant' : 'sibling';
      const dialler =
        diallers.get(address) ??
        new Dialler(this.#overlay, intent, this.#listenerFor(side, address));
      diallers.set(address, dialler);
      dialler.keepUp(address, cutOff ? () => this.detour() : undefined);
    }
  }

  /** Tells each descendant of the others that are within its reach by way of this replica. */
  #introduce(): void {
    this.#descendantsChanged = false;
    const below = this.all.filter(({ side, place }) => side === 'below' && place);
    const hopsOf = ({ place }: Neighbour): number => place?.hops ?? Infinity;
    below.sort((a, b) => hopsOf(a) - hopsOf(b));
    const within = Array.from({ length: this.#delta + 1 }, (_, hops) =>
      below
        .filter((other) => hopsOf(other) <= hops)
        .slice(0, MAX_NEARBY)
        .flatMap((other) => other.description ?? []),
    );
    for (const each of below) each.introduce(within[this.#delta + 1 - hopsOf(each)] ?? []);
  }

  #listenerFor(side: Side, address: string): DialListener {
    const { observe } = this.#overlay.ports;
    return {
      opened: (link) => {
        this.#neighbours.set(link, new Neighbour(link, side, address, observe));
        observe({ type: 'link-up', peer: link.peer });
        this.#listener.changed();
      },
      closed: (link, reason) => {
        this.#neighbours.get(link)?.detach();
        this.#neighbours.delete(link);
        this.#detours.onClosed(link);
        this.#descendantsChanged ||= side === 'below';
        observe({ type: 'link-down', peer: link.peer, reason });
        this.#listener.changed();
      },
      credited: (link) => this.#neighbours.get(link)?.outPath?.pump(),
      message: (link, message) => {
        const neighbour = this.#neighbours.get(link);
        if (neighbour) this.#onMessage(neighbour, message);
      },
    };
  }

  #onMessage(neighbour: Neighbour, message: Message): void {
    const { side, address } = neighbour;
    switch (message.kind) {
      case 'place':
        neighbour.place = message;
        this.#descendantsChanged ||= side === 'below';
        if (side === 'above') this.ancestry.learn(address, message.ancestors);
        return this.#listener.changed();
      case 'standing':
        return neighbour.hear(message) ? this.#listener.changed() : undefined;
      case 'nearby':
        if (side === 'above') this.#nearby.set(address, message.replicas.slice(0, MAX_NEARBY));
        return;
      case 'detour':
        return this.#detours.onOpen(neighbour.link, message);
      case 'detour-data':
        return this.#detours.onData(neighbour.link, message);
      case 'detour-end':
        return this.#detours.onEnd(neighbour.link, message.id);
      case 'disconnect':
        if (side === 'above') this.ancestry.writeOff(address);
        return neighbour.link.close('it has left');
      default:
        return this.#listener.message(neighbour, message);
    }
  }
}
