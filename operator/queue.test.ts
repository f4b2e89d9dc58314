import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue, type QueueOptions } from './queue.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function started(concurrency: number, work: QueueOptions['work']) {
  const runs: string[] = [];
  const queue = new WorkQueue({
    concurrency,
    work: (key) => (runs.push(key), work(key)),
    onFailure: () => undefined,
  });
  queue.start();
  return { queue, runs };
}

test('changes during a run cause one more run, after it', async () => {
  const { queue, runs } = started(4, () => new Promise((done) => setTimeout(done, 100)));
  for (let change = 0; change < 5; change++) {
    queue.add('a');
    await vi.advanceTimersByTimeAsync(10);
  }
  expect(runs).toEqual(['a']);
  await vi.advanceTimersByTimeAsync(1000);
  expect(runs).toEqual(['a', 'a']);
});

test('a failing key backs off while the others keep their pace', async () => {
  const { queue, runs } = started(1, async (key) => {
    if (key === 'broken') throw new Error('no');
    return 1000;
  });
  queue.add('broken');
  queue.add('fine');
  await vi.advanceTimersByTimeAsync(20_500);
  expect(runs.filter((key) => key === 'fine')).toHaveLength(21);
  expect(runs.filter((key) => key === 'broken')).toHaveLength(6);
});

test('nothing runs after a stop', async () => {
  const { queue, runs } = started(1, async () => 1000);
  queue.add('a');
  await vi.advanceTimersByTimeAsync(0);
  await queue.stop();
  queue.add('b');
  await vi.advanceTimersByTimeAsync(5000);
  expect(runs).toEqual(['a']);
});
