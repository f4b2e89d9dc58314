/** File operations that say what survives a power cut. */
import { type FileHandle, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';

export const TEMPORARY_SUFFIX = '.tmp';

export async function withFile<T>(
  path: string,
  flags: string,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(path, flags);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

/** A nearly full disk takes part of a write without an error. */
export async function writeAt(file: FileHandle, bytes: Buffer, offset: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
  }
}

/** Gives fewer bytes only where the file ends. */
export async function readAt(file: FileHandle, offset: number, sizeBytes: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(sizeBytes);
  let done = 0;
  while (done < sizeBytes) {
    const { bytesRead } = await file.read(bytes, done, sizeBytes - done, offset + done);
    if (bytesRead === 0) break;
    done += bytesRead;
  }
  return bytes.subarray(0, done);
}

export async function syncDirectory(directory: string): Promise<void> {
  // Windows cannot sync a directory, and journals its entries anyway.
  if (process.platform !== 'win32') await withFile(directory, 'r', (file) => file.sync());
}

/** `directory` is absolute. */
export async function makeDirectory(directory: string): Promise<void> {
  const outermost = await mkdir(directory, { recursive: true });
  if (outermost === undefined) return;
  for (let made = directory; made.length >= outermost.length; made = dirname(made)) {
    await syncDirectory(dirname(made));
  }
}

/** Whenever the power fails, `path` is either as it was or all that `fill` wrote. */
export async function replaceFile(
  path: string,
  fill: (file: FileHandle) => Promise<void>,
): Promise<void> {
  const temporary = path + TEMPORARY_SUFFIX;
  try {
    await withFile(temporary, 'w', async (file) => {
      await fill(file);
      await file.datasync();
    });
    await rename(temporary, path);
  } catch (error) {
    await Promise.allSettled([rm(temporary, { force: true })]);
    throw error;
  }
  await syncDirectory(dirname(path));
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}
