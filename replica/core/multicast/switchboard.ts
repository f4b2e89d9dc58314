/**
 * Chooses which neighbours' streams a router reads. None of this can break causal order, which the
 * paths keep by themselves, so a wrong guess about who is dead costs only a little traffic.
 *
 * - A replica reads one ancestor, its *upstream*: the nearest within reach that has a way to the
 *   root. The upstream reads it in return.
 * - A replica that can read no ancestor is an *orphan*. Orphans within reach read each other.
 *
 * Neighbours tell each other their *place* (which buckets they hold, want and carry), which seldom
 * changes, and their *standing* (their stream's floor, and the choices above), which often does.
 */
import type { Overlay } from '../membership/hyparview.ts';
import type { MulticastSettings } from '../settings.ts';
import type { Message } from '../wire/messages.ts';
import { includes, union, type Interest } from './interest.ts';
import { keyOf, type Neighbour } from './neighbour.ts';
import { Neighbourhood } from './neighbourhood.ts';
import type { Router } from './router.ts';
import { Settling } from './settling.ts';
import { Subscription } from './subscription.ts';

/** An ancestor is stepped over once it has missed this many heartbeats. */
const MISSED_HEARTBEATS = 2;

export class Switchboard {
  readonly neighbourhood: Neighbourhood;
  upstream: Neighbour | undefined;
  /** How much of the stream an ancestor says has reached the root. */
  handedUp = 0;
  /** What the store serves, and what it needs to be sent, which is more while it forks. */
  own: { holds: Interest; needs: Interest } = { holds: new Set(), needs: new Set() };

  readonly #overlay: Overlay;
  readonly #settings: MulticastSettings;
  readonly #subscription = new Subscription();
  #settling = new Settling();
  #router: Router | undefined;
  #rootName = '';
  #steering = false;
  #withdrawn = false;

  constructor(overlay: Overlay, settings: MulticastSettings) {
    this.#overlay = overlay;
    this.#settings = settings;
    if (this.#isRoot) this.#rootName = overlay.self.name;
    this.neighbourhood = new Neighbourhood(overlay, settings, {
      message: (neighbour, message) => this.#onMessage(neighbour, message),
      changed: () => this.#steerSoon(),
    });
  }

  get router(): Router | undefined {
    return this.#router;
  }

  get rootName(): string | undefined {
    return this.#rootName || undefined;
  }

  get wants(): Interest {
    return union(this.#subscription.wants, this.own.needs);
  }

  /** An ancestor has a way to the root, but its stream starts after all that this router knows. */
  get outrun(): boolean {
    const router = this.#router;
    if (!router || router.rooted) return false;
    return this.neighbourhood.above.some(
      (it) => it.standing?.rooted && it.standing.stream?.floor && this.#offers(it, router.reads),
    );
  }

  use(router: Router | undefined): void {
    for (const neighbour of this.neighbourhood.all) neighbour.detach();
    this.#router?.sources.clear();
    this.#router?.readers.clear();
    this.#router = router;
    this.#settling = new Settling();
    this.upstream = undefined;
    this.handedUp = 0;
    if (router) {
      router.rooted = this.#isRoot;
      router.askOnward = (dots): void => {
        for (const { side, inPath, link } of this.neighbourhood.all)
          if (side !== 'below' && inPath?.flowing) link.send({ kind: 'want', dots });
      };
    }
    this.#steerSoon();
  }

  tick(tickMs: number): void {
    this.#withdrawn = false;
    this.neighbourhood.tick(tickMs, this.#orphan);
    for (const { inPath } of this.neighbourhood.all) inPath?.tick(tickMs);
    this.#router?.tick();
    this.#steer();
  }

  /** Lasts until the next tick. */
  withdraw(reason: string): void {
    this.#withdrawn = true;
    for (const reader of this.#router?.readers ?? []) reader.pump();
    this.neighbourhood.closeAll(reason);
    this.use(undefined);
  }

  get #isRoot(): boolean {
    return this.#settings.ancestors.length === 0;
  }

  get #orphan(): boolean {
    return !!this.#router && !this.#isRoot && !this.upstream;
  }

  #steerSoon(): void {
    if (this.#steering) return;
    this.#steering = true;
    this.#overlay.ports.clock.soon(() => {
      this.#steering = false;
      this.#steer();
    });
  }

  #steer(): void {
    if (this.#withdrawn) return;
    const { neighbourhood } = this;
    const router = this.#router;
    const all = neighbourhood.all;
    const wanted = all.flatMap(({ side, place }) =>
      side === 'below' && place ? [place.wants] : [],
    );
    this.#subscription.update([this.own.needs, ...wanted], this.#overlay.ports.clock.nowMs());
    const wasOrphan = this.#orphan;
    if (router) this.#chooseUpstream(router);
    const orphan = this.#orphan;
    if (orphan !== wasOrphan || neighbourhood.above.some(({ hops }) => hops === 0))
      neighbourhood.redial(orphan);
    for (const neighbour of all) {
      const { side, standing, link } = neighbour;
      const sibling = side === 'beside' && link.dialled && orphan && standing?.orphan;
      const reads = side === 'below' ? standing?.upstream : sibling || neighbour === this.upstream;
      neighbour.read(reads && link.open ? router : undefined, !this.#settings.partial);
    }
    if (router) this.#settling.advance(router, all);
    this.#announce(all);
  }

  #chooseUpstream(router: Router): void {
    const { above } = this.neighbourhood;
    const readable = above.filter((it) => this.#canRead(it, router));
    this.upstream = readable.find(({ standing }) => standing?.rooted) ?? readable[0];
    router.rooted = this.#isRoot || (this.upstream?.standing?.rooted ?? false);
    this.#rootName = above.find(({ place }) => place?.root)?.place?.root ?? this.#rootName;
    const { wants } = this.#subscription;
    const floor = this.upstream?.standing?.stream?.floor;
    if (wants === router.reads || !this.upstream || !floor || !router.knows(floor)) return;
    if (router.rooted && this.#offers(this.upstream, wants)) router.read(wants);
  }

  #offers({ link, place }: Neighbour, interest: Interest): boolean {
    const suspect = link.silentMs > MISSED_HEARTBEATS * this.#overlay.tuning.heartbeatMs;
    return !suspect && !!place && includes(place.carries, interest);
  }

  #canRead(ancestor: Neighbour, router: Router): boolean {
    const { standing, inPath } = ancestor;
    if (!standing?.stream || !this.#offers(ancestor, router.reads)) return false;
    const { id, floor } = standing.stream;
    const reading = inPath?.open && inPath.stream === id && inPath.blockedMs === undefined;
    return !!reading || (!!floor && router.knows(floor));
  }

  #announce(all: readonly Neighbour[]): void {
    const router = this.#router;
    const place = {
      kind: 'place',
      hops: 0,
      url: this.#settings.clientUrl,
      holds: this.own.holds,
      wants: this.#subscription.wants,
      carries: router?.carries ?? new Set<string>(),
      ancestors: this.neighbourhood.ancestry.addresses,
      root: this.#rootName,
    } as const;
    const standing = {
      kind: 'standing',
      stream: router && { id: router.stream.id, floor: router.stream.floor?.marker },
      rooted: router?.rooted ?? false,
      orphan: this.#orphan,
      upstream: false,
    } as const;
    const [placeKey, standingKey] = [keyOf(place), keyOf(standing)];
    // A router that is about to be replaced first hands up what may now exist only in its stream.
    const heir = router?.rooted
      ? undefined
      : this.neighbourhood.above.find((it) => it.standing?.rooted);
    for (const neighbour of all) {
      const { hops } = neighbour;
      const upstream = neighbour === this.upstream || neighbour === heir;
      neighbour.tell(`${hops} ${placeKey}`, { ...place, hops });
      neighbour.tell(`${upstream} ${standingKey}`, { ...standing, upstream });
    }
  }

  #onMessage(neighbour: Neighbour, message: Message): void {
    const router = this.#router;
    switch (message.kind) {
      case 'multicast':
        return neighbour.inPath?.onFrame(message);
      case 'follow':
        return neighbour.write(router, message);
      case 'unfollow':
        return neighbour.write();
      case 'path':
        return neighbour.inPath?.onPath(message);
      case 'want':
        if (neighbour.outPath)
          router?.ask(message.dots, neighbour.outPath, neighbour.side === 'below');
        return;
      case 'settled':
        if (message.reader === router?.stream.id) this.handedUp = message.read;
        if (neighbour.inPath) this.#settling.hear(neighbour.inPath.stream, message);
        return this.#steerSoon();
      default:
    }
  }
}
