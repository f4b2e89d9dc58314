/** Whether a stored object already is what the operator would write. */
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { parseQuantity } from '../../crds/quantity.ts';
import type { AnyObject } from '../kubernetes/kinds.ts';

export const DIGEST_ANNOTATION = 'causeway.dev/applied';

/** Stamps an object with its own digest, so that dropping a field also counts as a difference. */
export function stamped<T extends AnyObject>(object: T): T {
  const digest = createHash('sha256')
    .update(JSON.stringify(object, inKeyOrder))
    .digest('hex')
    .slice(0, 16);
  const annotations = { ...object.metadata.annotations, [DIGEST_ANNOTATION]: digest };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

/** The server sorts the keys of maps, and parts of a stored object find their way into the next. */
function inKeyOrder(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Whether `stored` has all that `desired` states. The server's defaults and spelling may differ. */
export function covers(stored: unknown, desired: unknown, path: string[] = []): boolean {
  if (desired === undefined) return true;
  if (Array.isArray(desired)) {
    const items: unknown[] = Array.isArray(stored) ? stored : [];
    return desired.every((item, index) => covers(items[index], item, path));
  }
  if (typeof desired === 'object' && desired !== null) {
    // One more label in a selector selects other pods.
    if (path.at(-1) === 'selector') return isDeepStrictEqual(stored, desired);
    const fields = (stored ?? {}) as Record<string, unknown>;
    return Object.entries(desired).every(([key, value]) =>
      covers(fields[key], value, [...path, key]),
    );
  }
  if (stored === desired || (stored === undefined && desired === '')) return true;
  const isQuantity = ['requests', 'limits'].includes(path.at(-2) ?? '');
  return isQuantity && isSameAmount(String(stored), String(desired));
}

function isSameAmount(one: string, other: string): boolean {
  return Math.abs(parseQuantity(one) - parseQuantity(other)) < 1e-3 / 2;
}
