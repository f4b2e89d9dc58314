/** A subscription: the buckets that a replica, or a whole branch of the tree, needs to be sent. */
import { list, optional, text, type Field } from '../codec/fields.ts';
import type { Operation } from '../crdt/operation.ts';
import { project } from '../crdt/projection.ts';

export type Interest = ReadonlySet<string> | 'all';

const bucketsField = optional(list(text));

export const interestField: Field<Interest> = {
  write: (writer, interest) => bucketsField.write(writer, namesOf(interest)),
  read: (reader) => interestIn(bucketsField.read(reader)),
};

/** No list stands for every bucket. */
export function interestIn(buckets: readonly string[] | undefined): Interest {
  return buckets ? new Set(buckets) : 'all';
}

export function namesOf(interest: Interest): string[] | undefined {
  return interest === 'all' ? undefined : [...interest].sort();
}

export function includes(wide: Interest, narrow: Interest): boolean {
  if (wide === 'all' || wide === narrow) return true;
  if (narrow === 'all') return false;
  for (const bucket of narrow) if (!wide.has(bucket)) return false;
  return true;
}

/** Gives `a` itself if `b` adds nothing, so that a change shows in the identity. */
export function union(a: Interest, b: Interest): Interest {
  if (includes(a, b)) return a;
  return a === 'all' || b === 'all' ? 'all' : new Set([...a, ...b]);
}

export function intersection(a: Interest, b: Interest): Interest {
  if (includes(b, a)) return a;
  return a === 'all' ? b : new Set([...a].filter((bucket) => includes(b, new Set([bucket]))));
}

/** Retirements concern everyone: they keep every vector's summary short. */
export function partFor(operation: Operation, interest: Interest): Operation | undefined {
  return interest === 'all' ? operation : project(operation, interest, 'retire');
}
