/** Backups on disk. A file at the final path is always whole, and has been checked. */
import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { BadBackup, decodeBackup, type BackupHeader } from '../../crds/backup-format.ts';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
};

export async function saveBackup(
  source: AsyncIterable<Buffer>,
  path: string,
): Promise<BackupHeader> {
  const draft = join(dirname(path), `.causeway-backup-${randomBytes(6).toString('hex')}`);
  try {
    // Renaming would replace a device or a pipe, and not write to it.
    const existing = await stat(path).catch(() => undefined);
    if (existing && !existing.isFile()) throw new Error('it is not a regular file');
    const header = await withFile(open(draft, 'wx', 0o600), async (file) => {
      const read = await decodeBackup(copiedTo(file, source));
      await file.sync();
      return read;
    });
    await rename(draft, path);
    await withFile(open(dirname(path), 'r'), (directory) => directory.sync());
    return header;
  } catch (cause) {
    await rm(draft, { force: true });
    const why = cause instanceof BadBackup ? `what arrived ${cause.message}` : reasonOf(cause);
    throw new Error(`cannot back up to ${path}: ${why}`, { cause });
  }
}

/** Reads the whole file, and fails unless all of it is sound. */
export async function verifyBackup(path: string): Promise<BackupHeader> {
  try {
    // A pipe could not be read a second time.
    if (!(await stat(path)).isFile()) throw new BadBackup('is not a regular file');
    const file = createReadStream(path);
    return await decodeBackup(file).finally(() => file.destroy());
  } catch (cause) {
    if (cause instanceof BadBackup) throw new Error(`${path} ${cause.message}`, { cause });
    throw new Error(`cannot read ${path}: ${reasonOf(cause)}`, { cause });
  }
}

async function* copiedTo(file: FileHandle, source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const bytes of source) {
    await file.appendFile(bytes);
    yield bytes;
  }
}

async function withFile<T>(
  opening: Promise<FileHandle>,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await opening;
  return use(file).finally(() => file.close());
}

function reasonOf(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return CAUSES[code] ?? message;
}
