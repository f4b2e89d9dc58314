/**
 * A replica's way to the root, and how two ways compare.
 *
 * Routes are ordered by where they enter the replica's region, and only then by their length. So a
 * region agrees on one *gateway*, and the tree crosses into it once. Every hop makes a route
 * strictly worse in this order, which is what keeps parent pointers free of cycles.
 */
import type { Peer } from '../ports.ts';
import type { Route } from '../wire/messages.ts';

/** Relaying is not free, and this keeps the tree shallow where there is no latency to go by. */
const HOP_MS = 2;
/** A working route is given up only for one that wins by both of these. */
const CLEAR_GAIN_MS = 15;
const CLEAR_SHARE = 0.9;

/** The route that `self` would have through `neighbour`, whose own route is `offered`. */
export function extend(offered: Route, neighbour: Peer, self: Peer, roundTripMs: number): Route {
  const hopMs = Math.round(roundTripMs) + HOP_MS;
  const distanceMs = Math.min(offered.distanceMs + hopMs, Number.MAX_SAFE_INTEGER);
  const crosses = neighbour.region !== self.region;
  const gateway = crosses ? { origin: self.origin, distanceMs } : offered.gateway;
  return { ...offered, distanceMs, gateway };
}

export function compareRoutes(a: Route, b: Route): number {
  const [originA, originB] = [a.gateway?.origin ?? '', b.gateway?.origin ?? ''];
  return (
    (a.gateway?.distanceMs ?? 0) - (b.gateway?.distanceMs ?? 0) ||
    +(originA > originB) - +(originA < originB) ||
    a.distanceMs - b.distanceMs
  );
}

/**
 * Whether `offered` cannot lead through the replica, whose best route with its latest serial was
 * `best`. This is the feasibility condition of DSDV and Babel: serials only travel down the tree,
 * so a descendant never has a newer one, nor a better route with the same.
 */
export function isFeasible(offered: Route, best: Route | undefined): boolean {
  if (!best || offered.serial > best.serial) return true;
  return offered.serial === best.serial && compareRoutes(offered, best) < 0;
}

export function isClearlyBetter(route: Route, current: Route, self: Peer): boolean {
  const beats = (ms: number, thanMs: number): boolean =>
    ms < Math.min(thanMs - CLEAR_GAIN_MS, thanMs * CLEAR_SHARE);
  if (route.gateway?.origin === current.gateway?.origin) {
    return beats(route.distanceMs, current.distanceMs);
  }
  // Two gateways always merge, but a new one must be worth turning the whole region round for.
  if (route.gateway?.origin !== self.origin) return compareRoutes(route, current) < 0;
  return beats(route.distanceMs, current.gateway?.distanceMs ?? 0);
}
