/** A store holds objects or invocations, never both: each would be out of the other's reach. */
import type { Objects } from '../crdt/objects.ts';
import { isInvocation, pathOf } from '../crdt/path.ts';
import type { Settings } from '../settings.ts';

/** The register that holds the model. No client can name the empty bucket. */
export const MODEL = { bucket: '', type: 'registers', key: 'operations' } as const;
export const MODEL_PATH = pathOf(MODEL);

export function servesOperations({ protocol, baseline = false }: Settings): boolean {
  return protocol === 'semantic' || baseline;
}

/** The entries that clients have made. A new group has none, although it has its model. */
export function countEntries(objects: Objects): number {
  return objects.size - Math.sign(objects.cells(MODEL_PATH).length);
}

/** Why a replica with these settings cannot use the objects, if it cannot. */
export function misfit(objects: Objects, settings: Settings): string | undefined {
  if (!servesOperations(settings)) {
    if (objects.cells(MODEL_PATH).length === 0) return undefined;
    return `the data is a semantic group's, which ${settings.protocol} cannot serve`;
  }
  // Counters sort before the invocations, and the other types after them, around the model.
  const ends = [objects.atOrAfter(''), objects.atOrAfter('j'), objects.atOrBefore('z')];
  const foreign = ends.some((end) => end && !isInvocation(end[0]) && end[0] !== MODEL_PATH);
  return foreign ? 'the data holds objects, which the semantic protocol cannot serve' : undefined;
}
