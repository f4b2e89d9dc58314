import { describe, expect, it } from 'vitest';
import { virtualClock } from './clock.testkit.ts';
import { WorkloadWriter } from './workload.ts';

function start({ stalled = false } = {}) {
  const { clock, runFor } = virtualClock();
  const status = { name: 'a', ready: true, writable: true };
  const [writes, unfinished] = [[], []];
  const execute = ({ steps }, done) => {
    writes.push(...steps);
    if (stalled) unfinished.push(done);
    else done();
  };
  const writer = new WorkloadWriter({ status: () => status, execute }, clock);
  return { writer, runFor, status, writes, unfinished };
}

describe('the workload', () => {
  it.each([0.5, 7, 3000])('makes %d writes a second until it is removed', (rate) => {
    const { writer, runFor, writes } = start();
    writer.set({ rate, payloadBytes: 8 }, 0.5);
    runFor(10_000);
    writer.set(null);
    runFor(10_000);
    expect(writes.length / rate).toBeCloseTo(10, 1);
  });

  it.each([1, 2, 3, 1024])('overwrites its own register with %d bytes of JSON', (payloadBytes) => {
    const { writer, runFor, writes } = start();
    writer.set({ rate: 20, payloadBytes }, 0.5);
    runFor(1000);
    expect(writes).toHaveLength(20);
    for (const write of writes) {
      expect(write).toMatchObject({ bucket: 'load', type: 'registers', key: 'a' });
      expect(JSON.stringify(JSON.parse(write.value))).toHaveLength(payloadBytes);
    }
  });

  it('writes only while the replica is ready, and does not make up for the rest', () => {
    const { writer, runFor, status, writes } = start();
    status.ready = false;
    writer.set({ rate: 10, payloadBytes: 8 }, 0.5);
    runFor(5000);
    status.ready = true;
    runFor(1000);
    expect(writes).toHaveLength(10);
  });

  it.each([
    [8, 256],
    [262_144, 8],
  ])('lets writes of %d bytes pile up to %d when storage stalls', (payloadBytes, limit) => {
    const { writer, runFor, writes, unfinished } = start({ stalled: true });
    writer.set({ rate: 1000, payloadBytes });
    runFor(5000);
    expect(writes).toHaveLength(limit);
    unfinished.pop()();
    runFor(5000);
    expect(writes).toHaveLength(limit + 1);
  });
});
