/**
 * The default tree: each replica has one parent, on its shortest way to a central root. A link is a
 * branch exactly when one end is the other's parent. Every beacon says which is the case, so the
 * two ends cannot disagree for long.
 *
 * `Routing` changes its mind freely, which costs a few bytes. Changing the parent costs two
 * synchronisations, so the parent follows only a choice that has lasted, unless it has failed.
 */
import type { Overlay } from '../membership/hyparview.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Claim, Message, Route } from '../wire/messages.ts';
import type { Branches, Strategy } from './branches.ts';
import { sameClaim } from './roots.ts';
import { compareRoutes } from './routes.ts';
import { Routing } from './routing.ts';

const LASTING_MS = 100;

interface Neighbour {
  child: boolean;
  /** The claim that its beacons are about. */
  heard?: Claim;
  told?: { claim: Claim; route: Route | undefined; parent: boolean };
}

export class ShortestPathTree implements Strategy {
  root: string | undefined;

  readonly #branches: Branches;
  readonly #overlay: Overlay;
  readonly #kernel: Kernel;
  readonly #routing: Routing;
  readonly #neighbours = new Map<Link, Neighbour>();
  #parent: Link | undefined;
  #choice: { via: Link | undefined; sinceMs: number } = { via: undefined, sinceMs: 0 };

  constructor(branches: Branches, overlay: Overlay, kernel: Kernel) {
    this.#branches = branches;
    this.#overlay = overlay;
    this.#kernel = kernel;
    this.#routing = new Routing(overlay);
  }

  linkUp(link: Link): void {
    this.#neighbours.set(link, { child: false });
    this.#act();
  }

  linkDown(link: Link): void {
    this.#neighbours.delete(link);
    if (link === this.#parent) this.#parent = undefined;
    this.#routing.forget(link);
    this.#act();
  }

  message(link: Link, message: Message): void {
    const neighbour = this.#neighbours.get(link);
    if (!neighbour) return;
    if (message.kind === 'graft' || message.kind === 'prune') {
      neighbour.child = message.kind === 'graft';
    } else if (message.kind === 'beacon') {
      neighbour.child = message.parent;
      if (message.claim) neighbour.heard = message.claim;
      if (neighbour.heard && message.route)
        this.#routing.hear(link, neighbour.heard, message.route);
      else this.#routing.forget(link);
    } else return;
    this.#act();
  }

  tick(): void {
    this.#routing.tick(this.#branches.links, this.#kernel.state.caughtUp);
    this.#act();
  }

  #act(): void {
    this.#followRouting();
    for (const [link, neighbour] of this.#neighbours) {
      const wanted = link === this.#parent || neighbour.child;
      if (wanted !== this.#branches.has(link)) {
        if (!wanted) this.#branches.abandon(link);
        else if (link === this.#parent) this.#branches.graft(link);
        else this.#branches.outflow(link)?.start();
      }
      this.#tell(link, neighbour);
    }
  }

  #followRouting(): void {
    const { via, leads, young, claim } = this.#routing;
    const { ports } = this.#overlay;
    const nowMs = ports.clock.nowMs();
    if (via !== this.#choice.via) this.#choice = { via, sinceMs: nowMs };
    if (claim && claim.name !== this.root && (!young || this.root === undefined)) {
      this.root = claim.name;
      ports.observe({ type: 'root-changed', root: claim.name });
    }
    const parent = this.#parent;
    if (via === parent || (!via && !leads)) return;
    if (parent && young) return;
    if (parent && this.#routing.responsive(parent)) {
      if (nowMs - this.#choice.sinceMs < LASTING_MS) return;
      // Beacons queue behind a large backlog. Leaving for that reason would start it all again.
      if (this.#branches.synchronising(parent)) return;
    }
    this.#parent = via;
    // The old parent goes first, since it may hold the one slot for a synchronisation.
    if (parent && !this.#neighbours.get(parent)?.child) this.#branches.abandon(parent);
  }

  #tell(link: Link, neighbour: Neighbour): void {
    const { claim } = this.#routing;
    if (!claim) return;
    // A replica that is still catching up would starve whoever hung below it.
    const route = this.#kernel.state.caughtUp ? this.#routing.route : undefined;
    const parent = link === this.#parent;
    const { told } = neighbour;
    const known = sameClaim(told?.claim, claim);
    if (known && told?.parent === parent && sameRoute(told.route, route)) return;
    neighbour.told = { claim, route, parent };
    link.send({ kind: 'beacon', parent, claim: known ? undefined : claim, route });
  }
}

function sameRoute(a: Route | undefined, b: Route | undefined): boolean {
  return a && b ? a.serial === b.serial && compareRoutes(a, b) === 0 : a === b;
}
