import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ApiError, type WatchEvent } from './api.ts';
import type { Pod } from './kinds.ts';
import { Mirror } from './mirror.ts';

const pod = (name: string, version: number): Pod => ({
  kind: 'Pod',
  metadata: { name, namespace: 'ns', resourceVersion: String(version) },
});

/** A mirror that gets the given listings in turn, and whose watch the test plays. */
async function mirrorOf(...listings: [number, ...Pod[]][]) {
  const selection = { kind: 'Pod', namespace: 'ns' } as const;
  const mirror = new Mirror({ selection, groupKeyOf: () => 'g', onChange: () => undefined });
  const watch = {
    emit: (event: WatchEvent<Pod>) => void event,
    fail: (error: Error) => void error,
  };
  const api = {
    list: async () => {
      const [version, ...items] = listings.shift()!;
      return { items, resourceVersion: String(version) };
    },
    watch: (_: unknown, __: string, emit: typeof watch.emit) =>
      new Promise((_, fail) => Object.assign(watch, { emit, fail })),
  };
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  void mirror.run(api as never, pino({ enabled: false }), stop.signal);
  await mirror.synced;
  const held = () => mirror.ofGroup('g').map(({ metadata: m }) => `${m.name}@${m.resourceVersion}`);
  return { mirror, watch, held };
}

test('an expired watch is followed by a listing, which shows what was deleted meanwhile', async () => {
  const { watch, held } = await mirrorOf([2, pod('a', 1), pod('b', 2)], [9, pod('b', 8)]);
  watch.fail(new ApiError(410, 'too old resource version'));
  await vi.waitFor(() => expect(held()).toEqual(['b@8']), 30_000);
});

test('a late event does not undo the result of a write', async () => {
  const { mirror, watch, held } = await mirrorOf([1, pod('a', 1)]);
  mirror.remember(pod('a', 10));
  watch.emit({ type: 'MODIFIED', object: pod('a', 8) });
  watch.emit({ type: 'DELETED', object: pod('a', 9) });
  expect(held()).toEqual(['a@10']);
});

test('the late result of a write does not revive a deleted object', async () => {
  const { mirror, watch, held } = await mirrorOf([1, pod('a', 1)]);
  watch.emit({ type: 'DELETED', object: pod('a', 3) });
  mirror.remember(pod('a', 2));
  expect(held()).toEqual([]);
});

test('after the cluster is restored from a backup, its older state wins', async () => {
  const { watch, held } = await mirrorOf([50, pod('a', 50)], [7, pod('a', 5)]);
  watch.fail(new ApiError(504, 'too large resource version'));
  await vi.waitFor(() => expect(held()).toEqual(['a@5']), 30_000);
});
