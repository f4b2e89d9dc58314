/** A store holds objects or invocations, never both: each would be out of the other's reach. */
import type { Objects } from '../crdt/objects.ts';
import { isInvocation, pathOf } from '../crdt/path.ts';
import type { Settings } from '../settings.ts';
import type { State } from '../state/state.ts';
import { disputedIn, modelsIn } from './declarations.ts';

/** The register that holds the model. No client can name the empty bucket. */
export const MODEL_PATH = pathOf({ bucket: '', type: 'registers', key: 'operations' });

export function servesOperations({ protocol, baseline = false }: Settings): boolean {
  return protocol === 'semantic' || baseline;
}

/** What clients have made: invocations, or the entries of objects. The model is neither. */
export function countEntries({ objects, execution }: State): number {
  return execution.executed || objects.size - Math.sign(objects.cells(MODEL_PATH).length);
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

/** Why a backup cannot be restored, given the objects that would result. */
export function unrestorable(objects: Objects, settings: Settings): string | undefined {
  const disputed = disputedIn(modelsIn(objects.cells(MODEL_PATH)));
  if (disputed === undefined) return misfit(objects, settings);
  return `the backup and the group declare the operation ${disputed} differently`;
}
