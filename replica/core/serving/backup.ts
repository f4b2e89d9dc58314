/** A backup is a state transfer to a file, and a restore is one from it. */
import { MalformedError } from '../codec/bytes.ts';
import { refusal, type Refusal } from '../requests.ts';
import type { RoleContext } from '../role.ts';
import { countEntries, unrestorable } from '../semantic/contents.ts';
import { encodeState } from '../state/chunks.ts';
import { Transfer } from '../state/transfer.ts';

export interface Backup {
  readonly ok: true;
  readonly entries: number;
  /** One causally closed state, however long it takes to read. */
  readonly chunks: Iterable<Buffer>;
}

export interface Restore {
  readonly ok: true;
  /** Returns what is wrong with the chunk, if anything. That ends the restore. */
  feed(chunk: Buffer): string | undefined;
  /** Changes nothing, unless the last chunk has been fed. */
  abandon(): void;
}

function unfit({ kernel: { state } }: RoleContext): Refusal | undefined {
  if (state.part) return refusal('not-held', 'this replica holds only some buckets');
  return state.caughtUp ? undefined : refusal('behind', 'this replica has not caught up yet');
}

export function startBackup(context: RoleContext): Backup | Refusal {
  const copy = context.kernel.state.clone();
  const chunks = encodeState(copy, 0, context.ports.clock.nowMs());
  return unfit(context) ?? { ok: true, entries: countEntries(copy), chunks };
}

/**
 * Merges a backup, all at once or not at all. It never undoes a write or a delete that the group
 * has seen, so it is for a new group. `done` says whether it is merged and on disk.
 */
export function startRestore(
  context: RoleContext,
  done: (merged: boolean) => void,
): Restore | Refusal {
  const { kernel, ports, settings, writable } = context;
  const refused = writable()
    ? unfit(context)
    : refusal('read-only', 'this replica takes no writes');
  if (refused) return refused;
  const source = { origin: kernel.origin, name: 'backup', region: settings.region, address: '' };
  const transfer = new Transfer(kernel, ports.clock, source, done);
  return {
    ok: true,
    abandon: () => transfer.abandon(),
    feed(chunk) {
      if (!transfer.receiving) return 'the restore has ended';
      try {
        transfer.feed(chunk, ({ objects }) => unrestorable(objects, settings));
        return undefined;
      } catch (error) {
        if (!(error instanceof MalformedError)) throw error;
        transfer.abandon();
        return error.message;
      }
    },
  };
}
