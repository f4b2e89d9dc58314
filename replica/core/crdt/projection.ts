/** The part of an operation that concerns some buckets. */
import { newOperation, type Operation } from './operation.ts';
import { bucketOf } from './path.ts';

export function bucketsOf({ effects }: Operation): Set<string> {
  const buckets = new Set<string>();
  for (const effect of effects) if ('path' in effect) buckets.add(bucketOf(effect.path));
  return buckets;
}

/** The same dot with only the effects on `buckets`, or nothing if there are none. */
export function project(operation: Operation, buckets: ReadonlySet<string>): Operation | undefined {
  const kept = operation.effects.filter((effect) =>
    'path' in effect ? buckets.has(bucketOf(effect.path)) : effect.kind === 'receipt',
  );
  if (!kept.some((effect) => 'path' in effect)) return undefined;
  if (kept.length === operation.effects.length) return operation;
  return newOperation(operation, operation.time, kept);
}
