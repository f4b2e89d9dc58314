/**
 * Keeps a second process out of a directory. Only locks that the kernel holds are used. They end
 * with their process and leave nothing on disk, so there is no stale lock to judge after kill -9,
 * none in a copy of the directory, and no need for free space.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants, type FileHandle, open } from 'node:fs/promises';
import { createServer, type Server } from 'node:net';
import { hasCode } from './durable.ts';

export type Unlock = () => Promise<void>;

const HAS_O_EXLOCK = ['darwin', 'freebsd', 'openbsd', 'netbsd'].includes(process.platform);
const O_EXLOCK = 0x20;
const FLOCK_TIMEOUT_MS = 10_000;

export async function lockDirectory(
  directory: string,
  warn: (message: string) => void,
): Promise<Unlock> {
  const unlock = await (HAS_O_EXLOCK ? lockOnOpen(directory) : lockByInode(directory, warn));
  if (!unlock) throw new Error(`data directory ${directory} is in use by another process`);
  return unlock;
}

async function lockOnOpen(directory: string): Promise<Unlock | undefined> {
  try {
    const handle = await open(directory, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return () => handle.close();
  } catch (error) {
    if (hasCode(error, 'EAGAIN')) return undefined;
    throw error;
  }
}

/** A socket name needs no other program; flock(2) also reaches into other containers. */
async function lockByInode(
  directory: string,
  warn: (message: string) => void,
): Promise<Unlock | undefined> {
  // While this is open, no other directory can be given the inode's number.
  const handle = await open(directory, 'r');
  let server: Server | undefined;
  const unlock = async (): Promise<void> => {
    if (server) await once(server.close(), 'close');
    await handle.close();
  };
  try {
    server = await claimSocketName(handle);
    const outcome = server && process.platform === 'linux' ? await flock(handle) : undefined;
    if (outcome === 'unavailable') {
      warn(`cannot run flock, so ${directory} is not locked against other containers`);
    }
    if (server && outcome !== 'held') return unlock;
  } catch (error) {
    await unlock();
    throw error;
  }
  await unlock();
  return undefined;
}

async function claimSocketName(directory: FileHandle): Promise<Server | undefined> {
  const { dev, ino } = await directory.stat({ bigint: true });
  const namespace = process.platform === 'win32' ? '\\\\.\\pipe\\' : '\0';
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen(`${namespace}causeway-lock-${dev}-${ino}`), 'listening');
    return server;
  } catch (error) {
    if (hasCode(error, 'EADDRINUSE')) return undefined;
    throw error;
  }
}

/**
 * Node has no flock(2), but such a lock belongs to the open file and not to the caller: a child
 * takes it on our descriptor and exits, and the lock stays with us.
 */
async function flock(directory: FileHandle): Promise<'taken' | 'held' | 'unavailable'> {
  const child = spawn('flock', ['-n', '3'], { stdio: ['ignore', 'ignore', 'pipe', directory.fd] });
  const deadline = setTimeout(() => child.kill('SIGKILL'), FLOCK_TIMEOUT_MS);
  let complained = false;
  child.stderr?.on('data', () => (complained = true));
  try {
    await once(child, 'close');
  } catch {
    return 'unavailable';
  } finally {
    clearTimeout(deadline);
  }
  if (child.exitCode === 0) return 'taken';
  return child.exitCode === 1 && !complained ? 'held' : 'unavailable';
}
