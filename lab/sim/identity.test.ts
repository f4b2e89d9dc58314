import { beforeAll, describe, expect, test, vi } from 'vitest';
import { assign, at, Group } from './group.testkit.ts';

vi.setConfig({ hookTimeout: 180_000 });

describe('after 1,000 restarts and replacements', () => {
  const marks: { syncBytes: number; live: number; known: number; snapshotBytes: number }[] = [];

  beforeAll(() => {
    const group = new Group(2, { logTtlMs: 2000 });
    const [steady, restless] = group.hosts;
    let syncBytes = 0;
    group.observers.push((_host, event) => {
      if (event.type === 'sent' && /^(sync-|graft|pull)/.test(event.kind))
        syncBytes = Math.max(syncBytes, event.sizeBytes);
    });
    for (let round = 1; round <= 1000; round++) {
      const replaced = round % 50 === 25;
      restless.kill(false);
      if (replaced) restless.replaceVolume();
      restless.start();
      if (replaced) group.settle();
      group.write(restless, assign('k', round));
      group.scheduler.runUntil(
        () => steady.replica.peek(at('registers')) === `${round}`,
        20_000,
        50,
      );
      if (round !== 100 && round !== 1000) continue;
      group.run(3000);
      const { origins, snapshotBytes } = steady.replica.status();
      marks.push({ syncBytes, ...origins, snapshotBytes });
    }
    group.settle();
  });

  test('keeps synchronisation messages the same size', () => {
    expect(marks[0].syncBytes).toBeGreaterThan(0);
    expect(marks[1].syncBytes).toBeLessThanOrEqual(2 * marks[0].syncBytes);
  });

  test('keeps as few origins live', () => {
    expect(marks[1].known).toBeGreaterThanOrEqual(1000);
    expect(marks[1].live).toBeLessThanOrEqual(marks[0].live + 1);
  });

  test('has added one short vector entry to the snapshot for each', () => {
    const eachBytes = (marks[1].snapshotBytes - marks[0].snapshotBytes) / 900;
    expect(eachBytes).toBeGreaterThan(0);
    expect(eachBytes).toBeLessThan(24);
  });
});
