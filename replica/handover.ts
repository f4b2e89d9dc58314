/** A stopping replica's last duty: its volume may never come back, so a peer should hold its writes. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status, Store } from './core/requests.ts';

/** Usually it takes milliseconds. This leaves time to replace a root that has just gone. */
const HANDOVER_MS = 8000;
const RETRY_MS = 100;

/** `alone` when there is no link to a peer that could take anything over. */
export async function handOver(
  store: Pick<Store, 'drain' | 'status'>,
  limitMs = HANDOVER_MS,
): Promise<'held' | 'alone' | 'timed-out'> {
  const deadlineMs = performance.now() + limitMs;
  while (hasHeirs(store.status())) {
    const leftMs = deadlineMs - performance.now();
    if (leftMs <= 0) return 'timed-out';
    if (await drain(store, leftMs)) return 'held';
    await sleep(RETRY_MS);
  }
  return 'alone';
}

function hasHeirs({ links, multicast }: Status): boolean {
  return links.length > 0 && multicast?.heirs !== 0;
}

function drain(store: Pick<Store, 'drain'>, limitMs: number): Promise<boolean> {
  return new Promise((resolve) => {
    const deadline = setTimeout(() => {
      cancel();
      resolve(false);
    }, limitMs);
    const cancel = store.drain(undefined, (drained) => {
      clearTimeout(deadline);
      resolve(drained);
    });
  });
}
