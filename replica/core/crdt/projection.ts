/** The part of an operation that concerns some buckets. */
import { newOperation, type Effect, type Operation } from './operation.ts';
import { bucketOf } from './path.ts';

export function bucketsOf({ effects }: Operation): Set<string> {
  const buckets = new Set<string>();
  for (const effect of effects) if ('path' in effect) buckets.add(bucketOf(effect.path));
  return buckets;
}

/** The same dot with only the effects on `buckets` or of the kind `also`, unless there are none. */
export function project(
  operation: Operation,
  buckets: ReadonlySet<string>,
  also?: Effect['kind'],
): Operation | undefined {
  const kept = operation.effects.filter((effect) =>
    'path' in effect
      ? buckets.has(bucketOf(effect.path))
      : effect.kind === 'receipt' || effect.kind === also,
  );
  if (kept.every((effect) => effect.kind === 'receipt')) return undefined;
  if (kept.length === operation.effects.length) return operation;
  return newOperation(operation, operation.time, kept);
}
