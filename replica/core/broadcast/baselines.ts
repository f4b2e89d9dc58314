/** The two protocols that the thesis measures the tree against (§5.3.1). */
import type { Overlay } from '../membership/hyparview.ts';
import { pick } from '../membership/sampling.ts';
import type { Branches, Strategy } from './branches.ts';

/** Every link is a branch: the quickest paths, and a duplicate on each of the others. */
export function causalFlood(branches: Branches): Strategy {
  return { linkUp: (link) => branches.outflow(link)?.start() };
}

/** No link is a branch: each replica pulls from a random neighbour once a period. */
export function periodicSync(branches: Branches, { ports, tuning }: Overlay): Strategy {
  let dueAtMs = ports.clock.nowMs() + tuning.syncPeriodMs * ports.random();
  return {
    tick() {
      if (ports.clock.nowMs() < dueAtMs) return;
      dueAtMs = Math.max(dueAtMs + tuning.syncPeriodMs, ports.clock.nowMs());
      const neighbour = pick(branches.links, ports.random);
      if (neighbour) branches.pull(neighbour);
    },
  };
}
