/** Has the root of `causal-multicast` take in stranded writes, without what they depend on. */
import { SALVAGE_PATH } from '../../crds/multicast-tree.ts';
import type { Replica } from '../core/replica.ts';
import type { Exchange, Route } from './exchange.ts';
import { asObject, refuseUnknown } from './fields.ts';
import { refused } from './problem.ts';

export function salvageRoute(replica: Pick<Replica, 'salvage'>): Route {
  const handle = (exchange: Exchange): void => {
    exchange.query([]);
    exchange.readJson((body) => {
      refuseUnknown(asObject(body ?? {}, 'body'), '', []);
      replica.salvage((outcome) => {
        if (Array.isArray(outcome)) exchange.json({ merged: outcome });
        else exchange.fail(refused(outcome));
      });
    });
  };
  return { method: 'POST', path: SALVAGE_PATH, access: 'admin', handle };
}
