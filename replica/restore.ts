/** Opens a replica's storage, and rebuilds its state from it. */
import type { Logger } from 'pino';
import { systemClock } from './clock.ts';
import { Recovery, type Restored } from './core/state/recovery.ts';
import { reasonOf } from './storage/reason.ts';
import type { Storage } from './storage/storage.ts';

export type StorageChoice =
  | { readonly type: 'file'; readonly directory: string }
  | { readonly type: 'redis'; readonly url: string };

interface Owner {
  readonly name: string;
  readonly group: string;
  readonly storage: StorageChoice;
}

export interface Opened {
  readonly storage: Storage;
  readonly restored: Restored;
  readonly damagedParts: number;
}

export async function restore(owner: Owner, logger: Logger): Promise<Opened> {
  const storage = await open(owner, (message) => logger.warn(message));
  try {
    const recovery = new Recovery(systemClock.nowMs());
    const { end, damage } = await storage.recover(recovery);
    for (const part of damage) {
      logger.error({ damage: part }, 'storage is damaged: not ready until refilled from a peer');
    }
    const restored = recovery.finish(end, damage.length > 0);
    return { storage, restored, damagedParts: damage.length };
  } catch (cause) {
    await storage.close();
    const place = owner.storage.type === 'file' ? owner.storage.directory : 'Redis';
    throw new Error(`cannot recover from ${place}: ${reasonOf(cause)}`, { cause });
  }
}

/** Only the driver in use is loaded. */
async function open(
  { name, group, storage }: Owner,
  warn: (message: string) => void,
): Promise<Storage> {
  if (storage.type === 'redis') {
    const { openRedisStorage } = await import('./storage/redis/index.ts');
    return openRedisStorage({ url: storage.url, group, name, warn });
  }
  const { openFileStorage } = await import('./storage/file/index.ts');
  return openFileStorage({ directory: storage.directory, group, warn });
}
