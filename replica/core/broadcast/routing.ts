/**
 * Finds the neighbour that is on the shortest way to the root, by distance vector. The root sends
 * numbered beacons. A replica passes each on to all its neighbours when it comes from the one that
 * it has chosen, so a route that has broken shows by falling behind.
 */
import type { Overlay } from '../membership/hyparview.ts';
import type { Link } from '../wire/link.ts';
import type { Claim, Route } from '../wire/messages.ts';
import { Centrality } from './centrality.ts';
import { Roots, sameClaim } from './roots.ts';
import { compareRoutes, extend, isClearlyBetter, isFeasible } from './routes.ts';

/** A route that is this many beacons behind another has broken further up. */
const STALE_SERIALS = 2;
/** Under a new root, any better route is taken for this long. */
const YOUNG_ROOT_MS = 300;
/** How late a heartbeat may be before the link is avoided. It is closed only much later. */
const LATE_MS = 200;
/** Stands for the distance of a replica that never had a route. */
const FAR_MS = 60_000;

interface Choice {
  readonly link: Link;
  readonly offered: Route;
  readonly route: Route;
}

export class Routing {
  /** The next hop. The root has none. */
  via: Link | undefined;
  route: Route | undefined;

  readonly #overlay: Overlay;
  readonly #roots: Roots;
  readonly #centrality: Centrality;
  readonly #offers = new Map<Link, { claim: Claim; route: Route }>();
  /** The claim that `route` belongs to, and since when. */
  #claim: Claim | undefined;
  #claimedAtMs = 0;
  /** The best route that this replica has had with its latest serial. */
  #best: Route | undefined;
  #serial = 0;
  #beaconAtMs = 0;
  #tickedAtMs: number;
  #eligible = false;

  constructor(overlay: Overlay) {
    this.#overlay = overlay;
    this.#roots = new Roots(overlay.self, overlay.tuning.treeMessageMs);
    this.#centrality = new Centrality(overlay);
    this.#tickedAtMs = this.#nowMs;
  }

  get claim(): Claim | undefined {
    return this.#claim;
  }

  get leads(): boolean {
    return this.#roots.leads;
  }

  /** Whether better claims and routes are probably still on their way. */
  get young(): boolean {
    return this.#nowMs - this.#claimedAtMs < YOUNG_ROOT_MS;
  }

  responsive(link: Link): boolean {
    return link.open && link.silentMs < this.#overlay.tuning.heartbeatMs + LATE_MS;
  }

  hear(link: Link, claim: Claim, route: Route): void {
    this.#offers.set(link, { claim, route });
    this.#roots.hear(claim, route.serial);
    this.#update();
  }

  forget(link: Link): void {
    this.#offers.delete(link);
    this.#update();
  }

  /** Only a replica that has caught up is `eligible` to be the root. */
  tick(links: readonly Link[], eligible: boolean): void {
    const roots = this.#roots;
    // A pause of this process is no evidence against the root.
    roots.age(Math.min(this.#nowMs - this.#tickedAtMs, LATE_MS));
    this.#tickedAtMs = this.#nowMs;
    this.#eligible = eligible;
    if (eligible && !roots.current) roots.found(this.#overlay.ports.clock.wallMs());
    else if (eligible && !roots.leads && this.route) {
      const reachMs = this.#centrality.beats(this.route.reachMs, links);
      if (reachMs !== undefined) roots.challenge(reachMs);
    }
    this.#update();
    if (roots.leads) this.#lead(links);
  }

  get #nowMs(): number {
    return this.#overlay.ports.clock.nowMs();
  }

  #lead(links: readonly Link[]): void {
    const reachMs = this.young ? 0 : this.#centrality.measure(links);
    if (this.route && this.#nowMs < this.#beaconAtMs) return;
    this.#beaconAtMs = this.#nowMs + this.#overlay.tuning.treeMessageMs - 1;
    this.route = { serial: ++this.#serial, reachMs, distanceMs: 0, gateway: undefined };
  }

  /** Beacons may only be queued behind data, so a root is not given up while a route to it stands. */
  #update(): void {
    this.#reroute();
    const expired = this.via ? undefined : this.#roots.expire();
    if (!expired) return;
    if (this.#eligible) this.#roots.succeed(expired, this.route?.distanceMs ?? FAR_MS);
    for (const { claim, route } of this.#offers.values()) this.#roots.hear(claim, route.serial);
    this.#reroute();
  }

  #reroute(): void {
    if (!sameClaim(this.#claim, this.#roots.current)) {
      this.#claim = this.#roots.current;
      this.#claimedAtMs = this.#nowMs;
      this.via = this.route = this.#best = undefined;
    }
    if (this.leads) return;
    const choice = this.#choose();
    this.via = choice?.link;
    if (!choice) return;
    const { route } = choice;
    this.route = route;
    if (isFeasible(route, this.#best)) this.#best = route;
  }

  #choose(): Choice | undefined {
    const choices = this.#choices();
    const newest = Math.max(...choices.map(({ route }) => route.serial));
    const fresh = choices.filter(({ route }) => newest - route.serial < STALE_SERIALS);
    const current = fresh.find(({ link }) => link === this.via);
    const [best] = fresh
      .filter(({ link, offered }) => link !== this.via && isFeasible(offered, this.#best))
      .sort((a, b) => compareRoutes(a.route, b.route));
    if (!current || !best) return current ?? best;
    const better = this.young
      ? compareRoutes(best.route, current.route) < 0
      : isClearlyBetter(best.route, current.route, this.#overlay.self);
    return better ? best : current;
  }

  #choices(): Choice[] {
    const { self } = this.#overlay;
    const choices: Choice[] = [];
    for (const [link, { claim, route: offered }] of this.#offers) {
      if (link.baseRoundTripMs === undefined || !this.responsive(link)) continue;
      if (!sameClaim(claim, this.#claim) || offered.gateway?.origin === self.origin) continue;
      choices.push({
        link,
        offered,
        route: extend(offered, link.peer, self, link.baseRoundTripMs),
      });
    }
    return choices;
  }
}
