import { describe, expect, it, vi } from 'vitest';
import type { Status, Store } from './core/requests.ts';
import { handOver } from './handover.ts';

/** A store that gives these answers to `drain`, and then none. */
function storeWith(links: number, ...answers: boolean[]) {
  const drain = vi.fn<Store['drain']>((_staying, done) => {
    const answer = answers.shift();
    if (answer !== undefined) done(answer);
    return () => undefined;
  });
  return { drain, status: () => ({ links: Array(links) }) as Status };
}

describe('handing over', () => {
  it('asks again until a peer holds everything', async () => {
    expect(await handOver(storeWith(1, false, false, true), 50_000)).toBe('held');
  });

  it('gives up at its limit', async () => {
    expect(await handOver(storeWith(1), 20)).toBe('timed-out');
  });

  it('is skipped by a replica with no link', async () => {
    const store = storeWith(0, true);
    expect(await handOver(store)).toBe('alone');
    expect(store.drain).not.toHaveBeenCalled();
  });
});
