/** Takes a backup from a running group, and loads one into it, through any one full replica. */
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { BACKUP_PATH, RESTORE_PATH, type BackupHeader } from '../../crds/backup-format.ts';
import type { Status } from '../../replica/core/requests.ts';
import type { Endpoint } from '../groups/endpoint.ts';
import type { Member, RunningGroup } from '../groups/group.ts';
import { saveBackup } from './file.ts';

/** A transfer may take any time, as long as it moves. */
const STALL_MS = 90_000;

interface Reached {
  readonly endpoint: Endpoint;
  readonly status: Status;
}

export async function backUp(
  group: RunningGroup,
  path: string,
  signal: AbortSignal,
): Promise<BackupHeader> {
  const { chosen } = await choose(group, ({ ready }) => ready);
  return unlessStalled(signal, async (watched, moving) => {
    const response = await chosen.endpoint.stream(BACKUP_PATH, watched).catch(failureOf(chosen));
    return saveBackup(moving(response), path);
  });
}

/** Resolves once the result is on a replica's disk. `path` should have been verified. */
export async function restore(
  group: RunningGroup,
  path: string,
  { merge, signal }: { merge: boolean; signal: AbortSignal },
): Promise<{ replica: string; entries: number }> {
  const { chosen, all } = await choose(group, ({ ready, writable }) => ready && writable);
  const holder = all.find(({ status }) => status.entries > 0)?.status;
  if (holder && !merge) {
    const found = `${holder.name} already holds ${holder.entries} entries`;
    throw new Error(`${found}: restore into a new group, or add --merge`);
  }
  return unlessStalled(signal, async (watched, moving) => {
    const body = Readable.from(moving(createReadStream(path)), { objectMode: false });
    const answer = await chosen.endpoint
      .stream(`${RESTORE_PATH}?merge=${merge}`, watched, body)
      .then(json)
      .catch(failureOf(chosen));
    return { replica: chosen.status.name, entries: (answer as { entries: number }).entries };
  });
}

async function choose(
  group: RunningGroup,
  isFit: (status: Status) => boolean,
): Promise<{ chosen: Reached; all: Reached[] }> {
  const answers = await Promise.all((await group.members()).map(reach));
  const all = answers.filter((answer) => typeof answer !== 'string');
  const fit = all.filter(({ status }) => !status.buckets && isFit(status));
  // Under causal-multicast, state reaches any other replica only by way of the root.
  const chosen =
    fit.find(({ status }) => status.multicast && status.root === status.name) ?? fit[0];
  if (chosen) return { chosen, all };
  const [first = `${group.name} runs none`] = answers;
  if (typeof first === 'string') throw new Error(`no replica can be used: ${first}`);
  const { name, buckets, reason } = first.status;
  const why = buckets ? 'it holds only some buckets' : reason;
  throw new Error(`no replica can be used: ${name}: ${why}`);
}

async function reach({ name, endpoint }: Member): Promise<Reached | string> {
  if (typeof endpoint === 'string') return `${name}: ${endpoint}`;
  try {
    return { endpoint, status: JSON.parse(await endpoint.text('/v1/status')) as Status };
  } catch (error) {
    return `${name}: ${error instanceof SyntaxError ? 'not a replica' : (error as Error).message}`;
  }
}

function failureOf({ status }: Reached): (cause: Error) => never {
  return (cause) => {
    throw new Error(`${status.name}: ${cause.message}`, { cause });
  };
}

type Moving = (source: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

async function unlessStalled<T>(
  interrupted: AbortSignal,
  work: (signal: AbortSignal, moving: Moving) => Promise<T>,
): Promise<T> {
  const over = new AbortController();
  const stop = (why: string) => (): void => over.abort(new Error(why));
  const timer = setTimeout(stop(`nothing has moved for ${STALL_MS / 1000} s`), STALL_MS);
  interrupted.addEventListener('abort', stop('interrupted'), { signal: over.signal });
  try {
    if (interrupted.aborted) throw new Error('interrupted');
    return await work(over.signal, async function* (source) {
      for await (const bytes of source) {
        timer.refresh();
        yield bytes;
      }
    });
  } catch (error) {
    throw over.signal.aborted ? over.signal.reason : error;
  } finally {
    clearTimeout(timer);
    over.abort();
  }
}
