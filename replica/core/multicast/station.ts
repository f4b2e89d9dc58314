/** What differs between the root and the other replicas: where their routers come from. */
import type { RoleContext } from '../role.ts';
import { Feed } from './feed.ts';
import { Intake } from './intake.ts';
import type { Router, Seed } from './router.ts';

export interface Station {
  /** Records of the log that the root is not known to hold. */
  readonly unsettled: number;
  readonly stranded: boolean;
  tick(tickMs: number): void;
  /** Ends its links and drops its router. The next tick starts again. */
  withdraw(reason: string): void;
}

/** A router, with the store plugged into it. */
export interface Circuit {
  readonly router: Router;
  readonly feed: Feed;
  readonly intake: Intake;
}

export function plugIn(
  { kernel, ports }: RoleContext,
  router: Router,
  seed: Seed,
  settled: number,
): Circuit {
  return {
    router,
    feed: new Feed(kernel, router, seed, settled),
    intake: new Intake(kernel, router, ports.observe),
  };
}
