/** Tells a partial replica which buckets to hold. Its status shows when it serves them. */
import { BUCKETS_PATH, MAX_CLOUDLET_BUCKETS } from '../../crds/gesto-limits.ts';
import type { Exchange, Route } from './exchange.ts';
import { asArray, asBucket, asObject, refuseUnknown } from './fields.ts';
import { invalid } from './problem.ts';

/** `assign` gives false at a replica that holds every bucket. */
export function bucketsRoute(assign: (buckets: readonly string[]) => boolean): Route {
  const handle = (exchange: Exchange): void => {
    exchange.query([]);
    exchange.readJson((body) => {
      const fields = asObject(body, 'body');
      refuseUnknown(fields, '', ['buckets']);
      const buckets = asArray(fields.buckets, 'buckets', MAX_CLOUDLET_BUCKETS).map((name, index) =>
        asBucket(name, `buckets[${index}]`),
      );
      if (buckets.length === 0) throw invalid('buckets', 'must not be empty');
      if (!assign(buckets)) throw invalid('buckets', 'cannot be set: this replica holds them all');
      exchange.json({ buckets: [...new Set(buckets)].sort() });
    });
  };
  return { method: 'PUT', path: BUCKETS_PATH, access: 'admin', handle };
}
