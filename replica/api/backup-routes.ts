/** Streams a replica's whole state out as a backup, and a backup in. */
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BACKUP_MEDIA_TYPE, BACKUP_PATH, RESTORE_PATH } from '../../crds/backup-format.ts';
import { BadBackup, decodeBackup, encodeBackup } from '../../crds/backup-format.ts';
import type { Replica } from '../core/replica.ts';
import { whenOver } from './body.ts';
import { allowSlowRequest } from './connections.ts';
import type { Exchange, Route } from './exchange.ts';
import { invalid, Problem, refused } from './problem.ts';

type Subject = Pick<Replica, 'backup' | 'restore' | 'status'>;

/** Each keeps a version of the state in memory. */
const MAX_BACKUPS = 2;

export function backupRoutes(replica: Subject): Route[] {
  let backups = 0;
  let restoring = false;
  const backUp = (exchange: Exchange): void => {
    exchange.query([]);
    if (backups >= MAX_BACKUPS) {
      throw new Problem('overloaded', `${MAX_BACKUPS} backups are under way`, { limit: backups });
    }
    backups++;
    whenOver(exchange.response, () => backups--);
    send(replica, exchange);
  };
  const restore = (exchange: Exchange): void => {
    const { merge = 'false' } = exchange.query(['merge']);
    if (merge !== 'true' && merge !== 'false') throw invalid('merge', 'must be true or false');
    if (restoring) throw new Problem('overloaded', 'a restore is under way', { limit: 1 });
    const { entries } = replica.status();
    if (entries > 0 && merge !== 'true') {
      throw new Problem('not-empty', `the group already holds ${entries} entries`);
    }
    restoring = true;
    void receive(replica, exchange)
      .catch((error: unknown) => exchange.fail(error))
      .finally(() => (restoring = false));
  };
  return [
    { method: 'GET', path: BACKUP_PATH, access: 'admin', handle: backUp },
    { method: 'POST', path: RESTORE_PATH, access: 'admin', handle: restore },
  ];
}

function send(replica: Subject, exchange: Exchange): void {
  const backup = replica.backup();
  if (!backup.ok) throw refused(backup);
  const { group, name } = replica.status();
  const takenAt = new Date().toISOString();
  const header = { group, replica: name, takenAt, entries: backup.entries };
  exchange.head(200, { 'content-type': BACKUP_MEDIA_TYPE, 'cache-control': 'no-store' });
  if (exchange.request.method === 'HEAD') return void exchange.response.end();
  const parts = inTurns(encodeBackup(header, backup.chunks));
  // A client that leaves is no fault, and one that is cut short finds no checksum.
  pipeline(Readable.from(parts, { objectMode: false }), exchange.response).catch(() => undefined);
}

/** A fast reader must not keep the replica from serving. */
async function* inTurns(parts: Iterable<Buffer>): AsyncGenerator<Buffer> {
  for (const part of parts) {
    yield part;
    await nextTurn();
  }
}

async function receive(replica: Subject, exchange: Exchange): Promise<void> {
  let ended: (merged: boolean) => void = () => undefined;
  const outcome = new Promise<boolean>((resolve) => (ended = resolve));
  const restore = replica.restore(ended);
  if (!restore.ok) throw refused(restore);
  let overtaken = false;
  void outcome.then(() => (overtaken = true));
  const interrupted = (): Problem =>
    new Problem('outcome-unknown', 'the state was not saved, or a peer sent one: restore it again');

  const { request } = exchange;
  allowSlowRequest(request);
  const body = request.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Buffer>;
  try {
    await decodeBackup(body, (chunk) => {
      if (overtaken) throw interrupted();
      const fault = restore.feed(chunk);
      if (fault) throw new BadBackup(`cannot be loaded: ${fault}`);
    });
  } catch (error) {
    if (error instanceof BadBackup) throw new Problem('bad-backup', `the body ${error.message}`);
    if (request.socket.destroyed) return;
    throw error;
  } finally {
    restore.abandon();
    // The rest is dropped, since closing on a client that still sends would lose it the answer.
    await body.return?.();
    request.resume();
  }
  if (!(await outcome)) throw interrupted();
  exchange.json({ entries: replica.status().entries });
}
